import re
from pathlib import Path

import gustproof


def test_every_public_name_resolves_and_is_documented():
    for name in gustproof.__all__:
        value = getattr(gustproof, name)
        assert callable(value) and value.__doc__, name


def test_type_checkers_see_every_public_name():
    source = Path(gustproof.__file__).read_text(encoding="utf-8")
    assert set(re.findall(r"from gustproof\.(\S+) import (\w+) as \2", source)) == {
        (home, name) for name, home in gustproof._HOMES.items()
    }
