"""Scenarios: from a TOML file, a built-in name or a dictionary to a mission."""

from gustproof.scenario.load import load_scenario, mission_from_dict, vary
from gustproof.scenario.save import save_varied

__all__ = ["load_scenario", "mission_from_dict", "save_varied", "vary"]
