"""Reading a scenario and putting its mission together."""

import copy
import functools
import hashlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from gustproof.errors import InputError
from gustproof.formats.text import read_text
from gustproof.mission import Grid, Mission, World
from gustproof.scenario import builtin
from gustproof.scenario.changes import apply_changes, change_digest
from gustproof.scenario.events import with_surroundings
from gustproof.scenario.geography import READING_KEYS, read_geography
from gustproof.scenario.limits import (
    forcible_radius,
    resolve_cost,
    resolve_landing,
    resolve_power,
    resolve_reach,
    resolve_vehicle,
)
from gustproof.scenario.route import resolve_route
from gustproof.scenario.schema import validate
from gustproof.scenario.stops import Part, split_at_stops
from gustproof.scenario.wind import resolve_wind

MAX_SCENARIO_BYTES = 16 << 20


def load_scenario(scenario: str | os.PathLike[str] | None = None, changes: Mapping[str, Any] | None = None) -> Mission:
    """The mission of a TOML file, or of a built-in name such as `yard`. A file of that name comes first.

    `changes` sets keys, as in `{"map.file": "town.laz", "wind.max_acceleration": 0.5}`, and can stand in for the
    scenario. Its file names are relative to the working folder.
    """
    settings, folder, inputs = gather_settings(scenario, changes or {})
    if scenario is None and not ("map" in settings and "route" in settings):
        raise InputError("there is nothing to fly. Give a SCENARIO, or both --map and --route.")
    with nullcontext() if scenario is None else _naming(str(scenario)):
        name = scenario or validate(settings).route.file or "scenario"
        mission = mission_from_dict(settings, folder=folder, name=Path(name).stem)
    return replace(mission, inputs=(*inputs, *mission.inputs))


def gather_settings(
    scenario: str | os.PathLike[str] | None, changes: Mapping[str, Any]
) -> tuple[dict[str, Any], Path, tuple[tuple[str, str], ...]]:
    """A scenario's keys with the changes made, the folder that its files are in, and each input's name and SHA-256."""
    if scenario is None:
        return apply_changes({}, changes, Path()), Path(), change_digest(changes)
    path, (settings, digest) = Path(scenario), read_settings(scenario)
    return apply_changes(settings, changes, path.parent), path.parent, ((path.name, digest), *change_digest(changes))


def read_settings(scenario: str | os.PathLike[str]) -> tuple[dict[str, Any], str]:
    """A scenario's keys as written, and its SHA-256."""
    path = Path(scenario)
    if os.path.isfile(path):
        text, digest = read_text(path, MAX_SCENARIO_BYTES), hashlib.sha256(path.read_bytes())
    elif str(scenario) in builtin.NAMES:
        text = builtin.text(str(scenario))
        digest = hashlib.sha256(text.encode())
    else:
        raise InputError(f"{scenario}: no such file. Give a TOML scenario, or one of {', '.join(builtin.NAMES)}.")
    try:
        return tomllib.loads(text), digest.hexdigest()
    except (ValueError, RecursionError) as error:
        raise InputError(f"{scenario}: {_toml_fault(text, str(error))}") from None


def mission_from_dict(
    settings: Mapping[str, Any], *, folder: str | os.PathLike[str] = ".", name: str = "scenario"
) -> Mission:
    """The mission of a scenario given as nested dictionaries. File names in it are relative to `folder`."""
    geography = read_geography(validate(settings), Path(folder))
    settled = copy.deepcopy(dict(settings)) | geography.settings(settings)
    mission = _assemble(name, settled, geography.world)
    return replace(mission, inputs=geography.inputs, notices=geography.notices + mission.notices)


def vary(mission: Mission, changes: Mapping[str, Any]) -> Mission:
    """The mission with some keys changed, as in `{"wind.max_acceleration": 0.5}`. None removes a key.

    The map is not read again. Defaults that depend on the changed keys follow them.
    """
    settings = changed_settings(mission.settings, changes)
    return replace(_assemble(mission.name, settings, mission.world), inputs=mission.inputs + change_digest(changes))


def changed_settings(written: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    settings = {name: dict(table) if isinstance(table, Mapping) else table for name, table in written.items()}
    for key, value in changes.items():
        table, _, entry = key.rpartition(".")
        if table == "map" or (table == "route" and entry in READING_KEYS):
            raise InputError(f"`{key}` cannot be varied, as no file is read again. Load a changed scenario.")
        target = settings.setdefault(table, {}) if table else settings
        target[entry] = value
        if value is None:
            del target[entry]
    return settings


def _assemble(name: str, settings: Mapping[str, Any], world: World) -> Mission:
    sorties = [with_surroundings(_sortie(name, part, world), part.scenario) for part in split_at_stops(settings)]
    notices = tuple(dict.fromkeys(notice for sortie in sorties for notice in sortie.notices))
    if "paper" in settings and settings.get("strategy") != "paper":
        notices += ('The table `[paper]` is not used without strategy = "paper".',)
    mission = functools.reduce(lambda onward, sortie: replace(sortie, onward=onward), reversed(sorties))
    return replace(mission, notices=notices, settings=settings)


def _sortie(name: str, part: Part, world: World) -> Mission:
    scenario = part.scenario
    grid = Grid(scenario.grid.cell, scenario.grid.step)
    vehicle, wind, margin = resolve_wind(scenario, grid, resolve_vehicle(scenario))
    landing = resolve_landing(scenario, grid, vehicle, wind, margin)
    reach, cost, power = resolve_reach(scenario, grid, margin), resolve_cost(scenario), resolve_power(scenario)
    route, notices = resolve_route(part, world, landing, vehicle, reach)
    mission = Mission(name, world, route, landing, vehicle, wind, grid, margin, cost, power, notices=notices)
    if scenario.landing.radius is not None or (radius := forcible_radius(mission)) <= landing.radius + 1e-9:
        return mission
    grown = (
        f"landing.radius is {radius:.3g} m, not {landing.radius:.3g} m: on this grid no less can be forced at this pad."
    )
    landing = replace(landing, radius=radius)
    route, notices = resolve_route(part, world, landing, vehicle, reach)
    return replace(mission, route=route, landing=landing, notices=(*notices, grown))


def _toml_fault(text: str, error: str) -> str:
    """The parser's complaint with its line, in which a pasted curly quote or no-break space shows as an escape."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
    return f"is not valid TOML: {error}{f', in {line!a}' if line else ''}. Mend that; `gustproof init` shows the form."


@contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{file}: {error}") from None
