import gustproof


def test_every_public_name_resolves_and_is_documented():
    for name in gustproof.__all__:
        value = getattr(gustproof, name)
        assert callable(value) and value.__doc__, name
