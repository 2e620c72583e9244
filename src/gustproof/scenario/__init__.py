"""Scenarios: from a TOML file, a built-in name or a dictionary to a mission."""

from gustproof.scenario.load import load_scenario, mission_from_dict, vary

__all__ = ["load_scenario", "mission_from_dict", "vary"]
