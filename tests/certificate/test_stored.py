"""Scenarios and certificates that were stored with a release open, whole, in every later one."""

from pathlib import Path

import pytest

from gustproof import Certificate, check_certificate, fly, load_scenario

STORED = sorted(Path(__file__).parent.glob("version-*/*.toml"))


def test_something_is_stored():
    assert STORED


@pytest.mark.parametrize("scenario", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_certificate_holds_and_flies(scenario):
    mission, certificate = load_scenario(scenario), Certificate.load(scenario.with_suffix(".npz"))
    assert check_certificate(certificate, mission).valid
    assert fly(mission, certificate, wind="worst").outcome == "landed"
