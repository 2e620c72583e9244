"""Where a world of metres lies on the Earth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gustproof.arrays import Floats

_AXES = np.array([6378137.0, 6378137.0, 6356752.314245179])  # m, of the WGS 84 ellipsoid


@dataclass(frozen=True)
class Frame:
    """The plane that touches the WGS 84 ellipsoid at x = y = 0, with x east and y north there.

    Places are projected straight onto it. That never stretches a distance, so a clearance in the plane is kept on the
    Earth. It shortens one by at most 1.3 mm per km at 10 km from the origin. Heights are not touched.
    """

    latitude: float
    longitude: float

    def to_metres(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[Floats, Floats]:
        """x and y of places in degrees. A place on the far side of the Earth is put very far away."""
        east, north, up = self._axes()
        offset = _on_ellipsoid(longitude, latitude) - _on_ellipsoid(self.longitude, self.latitude)
        far = np.where(offset @ up < -_AXES[2] / 2, 4 * _AXES[0], 0.0)
        return offset @ east + far, offset @ north

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Longitude and latitude of places in metres."""
        east, north, up = self._axes()
        point = np.multiply.outer(x, east) + np.multiply.outer(y, north) + _on_ellipsoid(self.longitude, self.latitude)
        # Drop from the plane to the ellipsoid: the nearer root of |point + t up|² = 1, in units of the axes.
        scaled, along = point / _AXES, up / _AXES
        a, b, c = along @ along, scaled @ along, (scaled**2).sum(-1) - 1
        point = point - np.multiply.outer(c / (b + np.sqrt(np.maximum(b * b - a * c, 0))), up)
        out = np.hypot(point[..., 0], point[..., 1]) * (_AXES[2] / _AXES[0]) ** 2
        return np.degrees(np.arctan2(point[..., 1], point[..., 0])), np.degrees(np.arctan2(point[..., 2], out))

    def _axes(self) -> tuple[Floats, Floats, Floats]:
        up, east = _normal(self.longitude, self.latitude), _normal(self.longitude + 90, 0)
        return east, np.cross(up, east), up


def _normal(longitude: ArrayLike, latitude: ArrayLike) -> Floats:
    along, above = np.radians(longitude), np.radians(latitude)
    return np.stack([np.cos(above) * np.cos(along), np.cos(above) * np.sin(along), np.sin(above)], -1)


def _on_ellipsoid(longitude: ArrayLike, latitude: ArrayLike) -> Floats:
    stretched = _normal(longitude, latitude) * _AXES
    return stretched * _AXES / np.linalg.norm(stretched, axis=-1, keepdims=True)
