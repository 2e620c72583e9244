"""`gustproof check`: whether a certificate proves a scenario, without the solver."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gustproof.cli import options, output


def command(
    certificate: Annotated[
        Path, typer.Argument(metavar="CERTIFICATE", help="The certificate.npz that solve wrote.", show_default=False)
    ],
    scenario: options.Scenario,
    as_json: options.Json = False,
) -> None:
    """Verify a certificate against a scenario, and say what it promises."""
    from gustproof.certificate import Certificate
    from gustproof.check import check_certificate, statement

    proof = Certificate.load(certificate)
    mission = options.read_mission(scenario)
    verdict = check_certificate(proof, mission)
    if not verdict.valid:
        lines = [f"The certificate does not hold for {mission.name}.", verdict.reason]
        output.finish(False, asdict(verdict), lines, as_json=as_json)
    promise = statement(mission, proof)
    lines = [f"The certificate holds for {mission.name}.", promise.text()]
    output.finish(True, {"valid": True, "statement": promise.as_dict()}, lines, as_json=as_json)
