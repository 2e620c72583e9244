"""The checker's time beside the solver's, for the built-in scenarios and any others.

    python benchmarks/checker.py [SCENARIO ...]

Prints a Markdown table, and exits with 1 if a certificate is refused or takes longer to check than to find.
"""

import sys
import time
from pathlib import Path

import gustproof
from gustproof.scenario.builtin import NAMES


def measure(scenario: str) -> bool:
    mission = gustproof.load_scenario(scenario)
    result = gustproof.synthesize(mission, suggest=False)
    if not result.guaranteed:
        print(f"| {Path(scenario).stem} | no certificate ({result.cause}) | | | |")
        return result.cause != "check"
    began = time.perf_counter()
    verdict = gustproof.check_certificate(result.certificate, mission)
    checking = time.perf_counter() - began
    solving = result.seconds - checking  # synthesis runs the checker too
    rows = sum(map(len, result.certificate.sorties))
    print(
        f"| {Path(scenario).stem} | {rows:,} | {solving:.2f} | {checking:.3f} | {checking / solving:.2f} |", flush=True
    )
    return verdict.valid and checking <= solving


if __name__ == "__main__":
    print("| Scenario | Rows | Solving, s | Checking, s | Ratio |\n|---|---|---|---|---|")
    passed = [measure(scenario) for scenario in (*NAMES, *sys.argv[1:])]
    sys.exit(not all(passed))
