"""From a file's own coordinates to the world's metres."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gustproof.arrays import Floats
from gustproof.errors import InputError, require
from gustproof.mission.frame import Frame

DEGREES = "OGC:CRS84"  # longitude and latitude on WGS 84, which needs no library
LOCAL = "local"  # the world's own x and y
FOOT = 0.3048  # m
UNITS = {"m": 1.0, "ft": FOOT, "us-ft": 1200 / 3937}
SLACK = 1e-3  # m; more than `Placement.to_metres` can be off by
MANY = 20_000  # points, from which a fitted transformation pays

Crs = str | Frame | None  # anything that PROJ reads, a tangent plane, or nothing known


@dataclass(frozen=True)
class Placement:
    """Coordinates in `crs`, east first, seen from `frame`. Without a reference system they are only scaled."""

    crs: Crs
    frame: Frame | None
    unit: float = 1.0  # m, where there is no reference system

    @property
    def is_plain(self) -> bool:
        return self.crs in (None, LOCAL) or self.crs == self.frame

    def to_metres(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        x, y = np.asarray(x, float), np.asarray(y, float)
        if self.is_plain:
            return x * self.unit, y * self.unit
        return (self._fitted(x, y) if x.size > MANY else None) or self._exact(x, y)

    def from_metres(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.is_plain or self.frame is None:
            return x / self.unit, y / self.unit
        degrees = self.frame.to_degrees(x, y)
        if isinstance(self.crs, Frame):
            return self.crs.to_metres(*degrees)
        return degrees if self.crs == DEGREES else _transformer(self.crs).transform(*degrees, direction="INVERSE")

    def _exact(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        assert self.frame is not None
        return self.frame.to_metres(*to_degrees(self.crs, x, y))

    def _fitted(self, x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
        """A quadratic that is ten times quicker, if it is well within SLACK on a grid over the points."""
        low, span = (x.min(), y.min()), (np.ptp(x) or 1e-9, np.ptp(y) or 1e-9)
        u, v = np.mgrid[0:1:17j, 0:1:17j].reshape(2, -1)
        exact = np.column_stack(self._exact(low[0] + span[0] * u, low[1] + span[1] * v))
        terms = np.column_stack([u**0, u, v, u * u, u * v, v * v])
        weights = np.linalg.lstsq(terms, exact)[0]
        if np.abs(terms @ weights - exact).max() > SLACK / 4:
            return None
        u, v = (x - low[0]) / span[0], (y - low[1]) / span[1]
        east, north = (a + u * (b + d * u + e * v) + v * (c + f * v) for a, b, c, d, e, f in weights.T)
        return east, north


def to_degrees(crs: Crs, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Longitude and latitude."""
    if isinstance(crs, Frame):
        return crs.to_degrees(x, y)
    longitude, latitude = map(np.asarray, (x, y) if crs == DEGREES else _transformer(crs).transform(x, y))
    if not ((np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)).all():
        raise InputError(f"has coordinates that are no place in {describe(crs)}. Check them, and `[map] crs`.")
    return longitude, latitude


def outline(extent: ArrayLike) -> tuple[Floats, Floats]:
    """Points round a rectangle, close enough together to follow its sides when they bend."""
    left, bottom, right, top = np.asarray(extent, float)
    along = np.linspace(0, 4, 128, endpoint=False)
    x = np.interp(along, range(5), [left, right, right, left, left])
    return x, np.interp(along, range(5), [bottom, bottom, top, top, bottom])


def hull(x: Floats, y: Floats) -> Floats:
    """The rectangle `xmin, ymin, xmax, ymax` round some points."""
    return np.array([x.min(), y.min(), x.max(), y.max()])


def describe(crs: Crs) -> str:
    if isinstance(crs, Frame):
        return f"metres from latitude {crs.latitude:.10g}, longitude {crs.longitude:.10g}"
    if crs is None or crs in (LOCAL, DEGREES):
        return {None: "none", LOCAL: "local metres", DEGREES: "WGS 84 longitude and latitude"}[crs]
    system = _parse(crs)
    code = system.to_json_dict().get("id")
    return f"{system.name} ({code['authority']}:{code['code']})" if code else str(system.name)


def accuracy_note(crs: Crs, x: float, y: float) -> tuple[str, ...]:
    """How well PROJ says that it can put a place in this reference system on WGS 84."""
    if not isinstance(crs, str) or crs in (LOCAL, DEGREES):
        return ()
    transformer = _transformer(crs)
    transformer.transform(x, y)
    # Where PROJ has several conversions, it chooses by the place.
    chosen = transformer.get_last_used_operation() if transformer.name == "unknown" else transformer
    accuracy = chosen.accuracy
    quality = f"to within about {accuracy:g} m" if accuracy > 0 else "to an accuracy that it does not state"
    text = f"PROJ converts {describe(crs)} to WGS 84, {quality}. Allow for that in `[vehicle] clearance`."
    return (text,) if accuracy else ()


def plan_unit(crs: Crs, unit: float) -> float:
    """Metres per unit of x and y, or 1 for degrees. `unit` serves where there is no reference system."""
    if crs is None or crs == LOCAL:
        return unit
    if isinstance(crs, Frame) or crs == DEGREES or _parse(crs).is_geographic:
        return 1.0
    return float(_parse(crs).axis_info[0].unit_conversion_factor)


def height_unit(crs: Crs, chosen: str | None, stated: float | None, unit: float) -> tuple[float, tuple[str, ...]]:
    """Metres per unit of height, and what that assumes. The user's choice comes first, then the file's word."""
    if chosen:
        return UNITS[chosen], (f"Heights are in {chosen}, as `[map] height_unit` says.",)
    if isinstance(crs, str) and crs not in (LOCAL, DEGREES):
        system = _parse(crs)
        stated = stated or next((a.unit_conversion_factor for a in system.axis_info if a.direction == "up"), None)
        unit = plan_unit(crs, unit)
    factor = stated or unit
    name = "metres" if factor == 1 else "feet" if abs(factor - FOOT) < 1e-5 else f"units of {factor:g} m"
    if stated:
        return factor, () if factor == 1 else (f"Heights are in {name}, and were converted to metres.",)
    return factor, (f"No unit of height is named, so heights are taken to be in {name}; see `[map] height_unit`.",)


def is_ellipsoidal(crs: Crs) -> bool:
    """Whether the reference system measures heights from the ellipsoid."""
    named = isinstance(crs, str) and crs not in (LOCAL, DEGREES)
    return named and any("ellipsoidal" in axis.name.lower() for axis in _parse(crs).axis_info)


@cache
def _parse(crs: str) -> Any:
    pyproj = require("pyproj", "geo", "A reference system other than WGS 84")
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f'the reference system {crs[:60]!r} is unknown. Set `[map] crs`, as in "EPSG:7415".') from None
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"{system.name} is neither projected nor geographic. Reproject the map, or set `[map] crs`.")
    return system


@cache
def _transformer(crs: str) -> Any:
    system = _parse(crs).to_2d()
    return require("pyproj", "geo", "Reprojection").Transformer.from_crs(system, "EPSG:4326", always_xy=True)
