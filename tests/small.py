"""Small scenarios that solve in a moment."""

from pathlib import Path

from gustproof import load_scenario, mission_from_dict

ACROSS = [[8, 15, 0], [8, 15, 7], [52, 15, 7], [52, 15, 0]]


def field(*boxes, size=(60, 30, 16), waypoints=ACROSS, route=None, **tables):
    """A field with a straight route across it."""
    settings = {"map": {"size": list(size), "boxes": list(boxes)}, "route": {"waypoints": waypoints, **(route or {})}}
    return mission_from_dict(settings | tables)


def stored(name):
    return load_scenario(Path(__file__).with_name("synthesis") / "scenarios" / f"{name}.toml")
