"""Writing a changed scenario into another folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from gustproof.files import write_text
from gustproof.scenario.load import changed_settings, read_settings


def save_varied(scenario: str | os.PathLike[str], changes: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a scenario with some keys changed, as `vary` changes them. It still finds its map and route files."""
    settings, _ = read_settings(scenario)
    source, target = Path(scenario).parent, Path(path).parent.resolve()

    def moved(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: moved(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return [moved(entry) for entry in value]
        if not (isinstance(value, str) and os.path.isfile(source / value)) or os.path.isabs(value):
            return value
        file = (source / value).parent.resolve() / Path(value).name  # a link's own suffix names the format
        return Path(os.path.relpath(file, target) if file.drive == target.drive else file).as_posix()

    settings |= {name: moved(settings[name]) for name in ("map", "route") if name in settings}
    write_text(path, tomli_w.dumps(changed_settings(settings, changes)))
