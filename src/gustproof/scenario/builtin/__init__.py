"""The scenarios that ship with gustproof."""

from pathlib import Path

NAMES = ("yard", "industrial", "streets", "random")


def text(name: str) -> str:
    """A built-in scenario as TOML."""
    return Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8")
