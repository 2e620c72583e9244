"""What OpenStreetMap's tags, and properties like them, say about an obstacle's size. Nothing is guessed low."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gustproof.formats.crs import UNITS
from gustproof.formats.maps.layer import MapOptions, Outline
from gustproof.formats.table import number

LEVEL, ROOF = 4.5, 6.0  # m for each level, and on top of them all
LOWEST_LEVEL = 2.0  # m; a height that leaves less for each level is a mistake
MAX_RADIUS = 200.0  # m; no obstacle is widened by more
HEIGHT_KEYS = ("height", "building:height", "height_m", "building_height", "measuredheight")
LEVEL_KEYS = ("building:levels", "levels", "floors", "num_floors", "storeys", "storeysaboveground")
SPIRED = {"church", "cathedral", "chapel", "mosque", "temple", "tower", "silo", "stadium", "hangar", "water_tower"}
SPIRED |= {"bell_tower", "clock_tower", "transmitter_tower", "minaret", "synagogue", "shrine", "chimney", "windmill"}
SPIRED |= {"monument", "castle", "stupa", "campanile", "obelisk", "lighthouse"}


@dataclass(frozen=True)
class Kind:
    """A kind of obstacle. Without a height of its own it gets the option named `fallback`, or that many metres."""

    name: str
    fallback: Literal["default_height", "structure_height", "tree_height"] | float
    radius: float  # m round a point or line
    area: bool = True  # whether a closed line encloses it
    overhangs: bool = False  # whether an area is widened by the radius too


BUILDING = Kind("buildings", "default_height", 5.0)
_TOWER = Kind("masts, towers and chimneys", "structure_height", 10.0)
_BRIDGE = Kind("bridges", "structure_height", 10.0)
_TREE = Kind("trees and woods", "tree_height", 5.0, overhangs=True)
_POLE = Kind("poles, lamps and wires", 20.0, 1.0, area=False)
_WALL = Kind("walls, fences and hedges", 5.0, 0.25, area=False)
_CABLE = Kind("power lines and cableways", "structure_height", 15.0, area=False)
_MINOR_CABLE = Kind(_CABLE.name, "structure_height", 3.0, area=False)
_TURBINE = Kind("wind turbines", "structure_height", 90.0, overhangs=True)
_MONUMENT = Kind("monuments and like structures", "structure_height", 10.0)
_STATUE = Kind("memorials and sculptures", "structure_height", 5.0)
_OTHER = Kind("other things with a height", "structure_height", 2.0)
_TALL = "mast tower chimney communications_tower water_tower cooling_tower lighthouse silo storage_tank gasometer"
KINDS: dict[str, dict[str, Kind]] = {
    "man_made": dict.fromkeys(f"{_TALL} antenna windmill obelisk flare pylon".split(), _TOWER)
    | dict.fromkeys(("flagpole", "utility_pole", "wire", "gantry"), _POLE)
    | {"crane": Kind("cranes", "structure_height", 60.0, overhangs=True), "bridge": _BRIDGE}
    | {"goods_conveyor": _BRIDGE}
    | {"canopy": Kind("canopies", "default_height", 2.0)},
    "power": {"line": _CABLE, "tower": _CABLE, "portal": _CABLE, "minor_line": _MINOR_CABLE, "pole": _MINOR_CABLE}
    | {"terminal": _MINOR_CABLE, "catenary_mast": _POLE},
    "generator:source": {"wind": _TURBINE},
    "generator:method": {"wind_turbine": _TURBINE},
    "bridge:support": {"pylon": _TOWER},
    "attraction": {"big_wheel": Kind(_TOWER.name, "structure_height", 40.0), "roller_coaster": _TOWER},
    "natural": {"tree": _TREE, "tree_row": _TREE, "wood": _TREE},
    "landuse": {"forest": _TREE, "orchard": _TREE},
    "highway": {"street_lamp": _POLE},
    "barrier": dict.fromkeys(("wall", "fence", "hedge", "city_wall"), _WALL),
}
_HISTORIC = "monument tower castle fort city_gate ruins aqueduct church monastery manor building lighthouse windmill"
_BUILT = "monument column cross stupa campanile observatory telescope satellite_dish radar beacon kiln mineshaft"
# These count only where nothing says that the thing is a building, which has rules of its own.
LANDMARKS: dict[str, dict[str, Kind]] = {
    "historic": dict.fromkeys(f"{_HISTORIC} obelisk ship aircraft".split(), _MONUMENT)
    | dict.fromkeys(("memorial", "statue", "wayside_cross", "high_cross", "tomb"), _STATUE),
    "man_made": dict.fromkeys(f"{_BUILT} petroleum_well offshore_platform".split(), _MONUMENT),
    "tourism": {"artwork": _STATUE},
}
FLAT = {"plaque", "blue_plaque", "stolperstein", "plate", "mural", "graffiti", "painting", "mosaic", "relief"}
KEYS = (*KINDS, "building", "building:part", "bridge", "aerialway", "electrified", "height", "tower:type", "location")
KEYS += tuple(LANDMARKS)


def classify(tags: Mapping[str, Any]) -> Kind | None:
    """The kind of obstacle that the tags describe, if any. Of two kinds, the one that is guessed higher wins."""
    listed = next((kinds[str(tags[key])] for key, kinds in KINDS.items() if str(tags.get(key)) in kinds), None)
    if listed and listed.fallback == "structure_height":
        return listed
    if any(tags.get(key, "no") != "no" for key in ("building", "building:part")):
        return BUILDING
    if tags.get("bridge", "no") != "no":
        return _BRIDGE
    if "tower:type" in tags:
        return _TOWER
    if "aerialway" in tags or (tags.get("location") == "overhead" and listed is None):  # such as a cable or a pipeline
        return _CABLE
    is_flat = any(str(tags.get(key)) in FLAT for key in ("memorial", "memorial:type", "artwork_type"))
    for key, kinds in LANDMARKS.items():
        # A tree keeps its own kind, as `structure_height` may be lower than `tree_height`.
        if (
            (landmark := kinds.get(str(tags.get(key))))
            and listed is not _TREE
            and not (is_flat and landmark is _STATUE)
        ):
            return landmark
    if listed is None and tags.get("electrified") == "contact_line" and tags.get("tunnel", "no") == "no":
        return Kind("overhead lines of railways", 12.0, 2.0, area=False)
    return listed or (_OTHER if "height" in tags else None)


class Tally:
    """Turns tagged shapes into outlines, and keeps count of what each height rests on."""

    def __init__(self, options: MapOptions) -> None:
        self.options = options
        self.outlines: list[Outline] = []
        self.counts: Counter[str] = Counter()
        self._guesses: Counter[str] = Counter()

    def add(self, kind: Kind, tags: Mapping[str, Any], shapes: list[Any], foot: float = -math.inf) -> None:
        height, guess = self._height(kind, tags)
        is_part = "building:part" in tags and "building" not in tags
        self.counts["building parts" if is_part else kind.name] += 1
        if guess:
            self._guesses[f"{kind.name} {guess}"] += 1
        doubt = f"{kind.name} {guess}" if guess else None if kind is BUILDING else f"it is one of the map's {kind.name}"
        stated = max(length(tags.get(key)) or 0 for key in ("width", "diameter", "diameter_crown", "rotor:diameter"))
        radius = min(max(kind.radius, stated / 2, length(tags.get("radius")) or 0), MAX_RADIUS)
        for shape in shapes:
            exact = shape.geom_type.endswith("Polygon") and not kind.overhangs
            top = height + radius * (kind is _TURBINE)
            self.outlines.append(Outline(shape, top, 0.0 if exact else radius, doubt, foot))

    def assumptions(self) -> tuple[str, ...]:
        return tuple(f"{count:,} × {guess}." for guess, count in sorted(self._guesses.items()))

    def _height(self, kind: Kind, tags: Mapping[str, Any]) -> tuple[float, str | None]:
        options = self.options
        keys = [options.height_key.lower()] if options.height_key else HEIGHT_KEYS
        unit = UNITS[options.height_unit or "m"]
        given = [length(tags.get(key), 1.0 if key == "height_m" else unit) for key in keys]
        height = max(filter(None, [*given, length(tags.get("height_ft"), UNITS["ft"])]), default=None)
        levels = max(length(tags.get(key)) or 0 for key in LEVEL_KEYS) if kind is BUILDING else 0
        base = max(length(tags.get(key), unit) or 0 for key in ("min_height", "base_height"))
        if tags.get("location") in ("roof", "rooftop") and kind is not BUILDING:
            return math.inf, "on a roof are blocked to the ceiling, as their height is not from the ground"
        if height and height >= LOWEST_LEVEL * levels:
            return height + base * (height <= base), None  # a top under its own base was measured from that base
        spired = any(str(tags.get(key)) in SPIRED for key in ("building", "historic", "man_made"))
        spired |= tags.get("amenity") == "place_of_worship"
        if levels and not spired:
            levels += length(tags.get("roof:levels")) or 0
            height = (
                base * ("building:min_level" not in tags)
                + LEVEL * levels
                + max(ROOF, length(tags.get("roof:height")) or 0)
            )
            return height, f"with levels but no height that fits them are given {LEVEL:g} m a level and {ROOF:g} m more"
        if not isinstance(kind.fallback, str):
            return kind.fallback, f"without a height are taken as {kind.fallback:g} m high"
        if (height := getattr(options, kind.fallback)) is None:
            return math.inf, f"without a height are blocked to the ceiling; `[map] {kind.fallback}` gives them one"
        return height, f"without a height are taken as {height:g} m high (`[map] {kind.fallback}`)"


def length(value: object, unit: float = 1.0) -> float | None:
    """Metres from `12.13 m`, `12,5`, `40 ft`, `7'4"` or the greatest of `10;12`. None unless it is positive."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value * unit if 0 < value < 1e5 else None
    if not isinstance(value, str) or len(value) > 60:
        return None
    lengths = []
    for part in re.split(r";|(?<=\d)\s*[-–]\s*(?=\d)", value.lower()):
        match = re.fullmatch(r"""\s*~?([\d.,]+)\s*(?:(m|met(?:er|re)s?)|(ft|feet|')\s*(?:([\d.]+)\s*")?)?\s*""", part)
        if not match or re.fullmatch(r"\d{1,3},\d{3}", match[1]):  # 1,250 may be a thousand or one
            return None
        size = number(match[1]) + number(match[4] or "0") / 12
        lengths.append(size * (UNITS["ft"] if match[3] else 1.0 if match[2] else unit))
    return max(lengths) if all(0 <= size < 1e5 for size in lengths) and max(lengths) > 0 else None
