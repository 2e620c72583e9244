"""The fast geometry against slow, obvious twins."""

import itertools

import numpy as np
import pytest

from gustproof.formats.crs import SLACK, Placement
from gustproof.formats.raster import Canvas, join_runs, run_pixels
from gustproof.formats.solids import merge_boxes
from gustproof.mission import World
from gustproof.mission.frame import Frame


def random_boxes(rng, count, span, side):
    low = rng.integers(0, span, (count, 3))
    return np.hstack([low, low + rng.integers(1, side + 1, (count, 3))]).astype(float)


@pytest.mark.parametrize("count", [0, 50, 5001])
def test_the_index_finds_what_a_scan_finds(count):
    rng = np.random.default_rng(count)
    boxes = random_boxes(rng, count, 500, 9)
    boxes[::500, 3] += 400
    world = World(np.zeros(6), boxes)
    for query, axes in zip(random_boxes(rng, 60, 500, 120), itertools.cycle((2, 3))):
        low, high = query[:axes], query[3 : 3 + axes]
        expected = boxes[((boxes[:, :axes] <= high) & (boxes[:, 3 : 3 + axes] >= low)).all(1)]
        assert np.array_equal(world.boxes_near(low, high), expected)


@pytest.mark.parametrize("seed", range(20))
def test_merged_boxes_fill_the_same_space(seed):
    def voxels(boxes):
        filled = np.zeros((9, 9, 9), bool)
        for a, b, c, d, e, f in boxes.astype(int):
            filled[a:d, b:e, c:f] = True
        return filled

    boxes = random_boxes(np.random.default_rng(seed), 120, 6, 1 + seed % 3)
    merged = merge_boxes(boxes)
    assert len(merged) < len(boxes) and np.array_equal(voxels(merged), voxels(boxes))


@pytest.mark.parametrize("seed", range(30))
def test_a_polygon_covers_exactly_the_pixels_that_it_overlaps(seed):
    shapely, rng = pytest.importorskip("shapely"), np.random.default_rng(seed)
    canvas = Canvas.over([-3, 2, 9, 12], 0.5)
    blob = shapely.union_all(shapely.buffer(shapely.linestrings(rng.uniform(-6, 14, (3, 3, 2))), rng.uniform(0.02, 2)))
    rings, owner = shapely.get_rings(shapely.get_parts(blob), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    runs = join_runs(np.concatenate(canvas.cover_rings(points, ring, owner[ring])))
    found = np.zeros(canvas.shape, bool)
    found[run_pixels(runs)[1:]] = True
    x, y = np.mgrid[-3:9:0.5, 2:12:0.5]
    assert np.array_equal(found, shapely.intersects(blob, shapely.box(x, y, x + 0.5, y + 0.5)))


@pytest.mark.parametrize("origin", [(52.0, 4.4), (-35.4, 149.2), (0.0, 179.99), (78.2, -15.6)])
def test_the_frame_is_the_orthographic_projection(origin):
    pyproj, frame = pytest.importorskip("pyproj"), Frame(*origin)
    x, y = np.random.default_rng(0).uniform(-5e4, 5e4, (2, 100))
    places = frame.to_degrees(x, y)
    twin = pyproj.Proj(proj="ortho", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")
    assert np.allclose(twin(*places), (x, y), atol=1e-6, rtol=0)
    assert np.allclose(frame.to_metres(*places), (x, y), atol=1e-6, rtol=0)
    true = pyproj.Geod(ellps="WGS84").line_lengths(*places)
    assert (np.hypot(np.diff(x), np.diff(y)) <= np.add(true, 1e-6)).all()


def test_the_far_side_of_the_earth_is_far():
    assert np.hypot(*Frame(47, 8).to_metres(-172, -47)) > 1e7


@pytest.mark.parametrize("side", [300, 60_000])
def test_the_fitted_transformation_is_within_its_slack(side):
    pytest.importorskip("pyproj")
    placement = Placement("EPSG:28992", Frame(52.0, 4.4))
    x, y = np.random.default_rng(0).uniform(0, side, (2, 21_000)) + np.array([[85_000], [447_000]])
    quick, exact = placement.to_metres(x, y), placement.to_metres(x[:2000], y[:2000])
    assert np.abs(np.array(quick)[:, :2000] - exact).max() < SLACK
