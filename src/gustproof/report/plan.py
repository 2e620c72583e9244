"""The plan view: its frame, labels and heights for any renderer, and an SVG of it that prints without scripts."""

import base64
import math
import struct
import zlib
from html import escape

import numpy as np

from gustproof.arrays import Floats
from gustproof.report import solids
from gustproof.report.layers import GOAL, Obstacles, Reroute, Style, Traffic
from gustproof.report.mesh import GROUND, TERRAIN, colours
from gustproof.report.relief import lighting
from gustproof.report.scene import Scene
from gustproof.report.scenery import thinned

ROOFS = ("#cdd4dc", "#8d99ab", "#4c5970")  # from low to high
INK, ALARM = "#1b2432", "#c81e1e"
DASHES = {"solid": (), "dash": (3.2, 2.2), "dot": (0.9, 1.7), "dashdot": (4.0, 1.7, 0.9, 1.7)}  # in line widths
RULE = 'fill="none" stroke="#8b95a5"'
WIDTH, LEVELS, MAX_PIXELS = 560, 10, 640


def frame(scene: Scene) -> Floats:
    """The box that a plan shows: the route with some room, or the whole map if that is little more."""
    route, extent = scene.route[:, :2], scene.scenery.extent.copy()
    middle, sides = (route.min(0) + route.max(0)) / 2, np.ptp(route, axis=0)
    half = np.maximum(sides, sides.max() * np.array([1.0, 0.4])) / 2 + max(0.14 * sides.max(), 15)
    extent[:2], extent[3:5] = np.maximum(middle - half, extent[:2]), np.minimum(middle + half, extent[3:5])
    return extent


def roofs(scene: Scene, box: Floats) -> tuple[Floats, float]:
    """The obstacles in a frame from the lowest top to the highest, and the height at which their colour ends."""
    boxes = solids.crop(scene.scenery.boxes, box)
    return boxes[np.argsort(boxes[:, 5])], float(boxes[:, 5].max(initial=box[2] + 1))


def footprints(scene: Scene) -> dict[str, Floats]:
    """The tubes from above, as flat boxes by colour."""
    colours = dict.fromkeys(tube.layer.colour for tube in scene.tubes)
    return {c: np.vstack([tube.voxels.footprint() for tube in scene.tubes if tube.layer.colour == c]) for c in colours}


def obstacles(scene: Scene) -> list[Obstacles]:
    """The added obstacles of a still picture. A box that changes its look is drawn as it ends."""
    return list({each.boxes.tobytes(): each for each in scene.every(Obstacles)}.values())


def asides(scene: Scene) -> list[tuple[str, Floats, Style]]:
    """The labelled lines that are no flights: traffic's tracks, and routes given later."""
    lines = [(each.label, each.position, Style(each.colour, "dot")) for each in scene.every(Traffic)]
    return lines + [(each.label, each.waypoints, Style(each.colour, "dashdot")) for each in scene.every(Reroute)]


def relief_image(scene: Scene, box: Floats) -> tuple[Floats, Floats] | None:
    """The shaded terrain as rows of RGB from north to south, and its west, east, south and north edges."""
    if (terrain := scene.mission.world.terrain) is None:
        return None
    window = terrain.window(box[:2], box[3:5])
    stride = math.ceil(math.sqrt(terrain.heights[window].size) / MAX_PIXELS)
    heights = terrain.heights[window][::stride, ::stride]
    padded, pitch = np.pad(heights, 1, "edge"), 2 * stride * terrain.cell
    slopes = padded[:-2, 1:-1] - padded[2:, 1:-1], padded[1:-1, :-2] - padded[1:-1, 2:]
    facing = np.dstack([*slopes, np.full(heights.shape, pitch)])
    facing /= np.linalg.norm(facing, axis=2, keepdims=True)
    level = (heights - heights.min()) / max(np.ptp(heights), 5.0)
    shade = lighting(facing, 1 - 1.7 * level, np.array([-0.45, 0.45, 0.77]))  # darker is higher, as with boxes
    edges = [terrain.corner[a] + terrain.cell * end for a in range(2) for end in (window[a].start, window[a].stop)]
    return colours(TERRAIN, shade.T[::-1]), np.array(edges)


def labels(
    scene: Scene, places: Floats, flown: Floats, low: Floats, high: Floats, size: float
) -> list[tuple[str, Floats, Floats]]:
    """Each waypoint's text, place and label's place; those on one spot share a label. `size` is a letter's height.

    Labels stay between `low` and `high`, off one another and, where they can, off the points `flown`. One that finds
    no room is left out.
    """
    spots: list[tuple[list[str], Floats]] = []
    for waypoint, spot in zip(scene.waypoints, places, strict=True):
        near = [names for names, place in spots if math.dist(place, spot) < size / 2]
        if near:
            near[0].append(waypoint.label)
        else:
            spots.append(([waypoint.label], spot))
    turns = np.radians(np.arange(12) * 30 + 45)
    around = np.column_stack([np.cos(turns), np.sin(turns)])
    placed, taken = [], np.zeros((0, 4))
    for names, place in spots:
        text = ", ".join(names) if len(names) <= 4 else f"{names[0]}, …, {names[-1]}"
        half = np.array([0.28 * len(text) + 0.5, 0.8]) * size
        tries = place + np.vstack([around * (half + gap * size) for gap in (0.7, 2.0)])
        free = ((tries - half >= low) & (tries + half <= high)).all(1)
        free &= ~(np.abs(tries[:, None] - taken[:, :2]) < half + taken[:, 2:]).all(2).any(1)
        if free.any():
            covered = (np.abs(tries[:, None] - flown) < half + 0.4 * size).all(2).sum(1)
            best = tries[np.where(free, covered + np.arange(len(tries)) / 30, np.inf).argmin()]
            placed.append((text, place, best))
            taken = np.vstack([taken, [*best, *half]])
    return placed


def round_step(span: float, count: float) -> float:
    """1, 2 or 5 times a power of ten that cuts a span into at most so many parts."""
    power = 10.0 ** math.floor(math.log10(span / count))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= span / count)


def grid_step(extent: Floats) -> float:
    return round_step((extent[3:5] - extent[:2]).max(), 10)


def grid_lines(extent: Floats) -> Floats:
    """Segments (m, 2, 3) across the floor, at round numbers of metres."""
    step, lines = grid_step(extent), []
    for axis in range(2):
        marks = np.arange(math.ceil(extent[axis] / step), extent[axis + 3] / step) * step
        lines.append(np.tile(extent[np.array([[0, 1, 2], [3, 4, 2]])], (len(marks), 1, 1)))
        lines[-1][:, :, axis] = marks[:, None]
    return np.concatenate(lines)


def stroke(style: Style, width: float) -> str:
    """The SVG attributes of a line."""
    dashes = " ".join(f"{part * width:.1f}" for part in DASHES[style.dash]) or "none"
    return f'fill="none" stroke="{escape(style.colour)}" stroke-width="{width}" stroke-dasharray="{dashes}"'


def plan_svg(scene: Scene) -> str:
    box = frame(scene)
    sides = box[3:5] - box[:2]
    scale = WIDTH / max(sides[0], sides[1] * 0.9)
    width, height = sides * scale

    def paper(points: Floats) -> Floats:
        return np.asarray((points[..., :2] - (box[0], box[4])) * (scale, -scale))

    def rectangles(boxes: Floats, paint: str) -> str:
        corners = np.hstack([paper(boxes[:, :2]), paper(boxes[:, 3:5])]).round(1).tolist()
        return f'<path {paint} d="{"".join(f"M{a} {b}H{c}V{d}H{a}z" for a, b, c, d in corners)}"/>'

    def line(points: Floats, paint: str) -> str:
        return f'<polyline {paint} points="{" ".join(f"{x},{y}" for x, y in paper(points).round(1).tolist())}"/>'

    inside = [f'<rect width="{width:.1f}" height="{height:.1f}" fill="{GROUND}"/>']
    if relief := relief_image(scene, box):
        (left, top), (right, bottom) = paper(relief[1][[[0, 3], [1, 2]]])
        size = f'x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" height="{bottom - top:.1f}"'
        inside.append(f'<image {size} preserveAspectRatio="none" href="data:image/png;base64,{_png(relief[0])}"/>')
    boxes, tallest = roofs(scene, box)
    level = np.rint((boxes[:, 5] - box[2]) / (tallest - box[2]) * LEVELS)
    for each in np.unique(level):
        colour = (colours(ROOFS, each / LEVELS) * 255).astype(np.uint8).tobytes().hex()
        inside.append(rectangles(boxes[level == each], f'fill="#{colour}" stroke="#{colour}" stroke-width=".3"'))
    inside += [rectangles(each.boxes, f'fill="{escape(each.colour)}"') for each in obstacles(scene)]
    inside.append(rectangles(scene.goals, f'fill="{GOAL}" fill-opacity=".12" stroke="{GOAL}" stroke-width=".7"'))
    inside += [rectangles(flat, f'fill="{escape(colour)}" opacity=".6"') for colour, flat in footprints(scene).items()]
    inside += [line(sortie.route.waypoints, stroke(Style(INK, "dash"), 0.9)) for sortie in scene.mission.sorties]
    inside += [line(points, stroke(style, 1.5)) for _, points, style in asides(scene)]
    inside += [line(thinned(track.position, 1200), stroke(track.style, 1.7)) for track in scene.tracks]
    if scene.trouble is not None:
        x, y = paper(np.array(scene.trouble))
        inside.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="17" {stroke(Style(ALARM), 3)}/>')
    places = np.array([waypoint.where[:2] for waypoint in scene.waypoints])
    for text, place, label in labels(scene, places, scene.route[:, :2], box[:2], box[3:5], 16 / scale):
        (x, y), (u, v), half = paper(place), paper(label), (0.28 * len(text) + 0.5) * 16
        inside.append(
            f'<path d="M{x:.1f} {y:.1f}L{u:.1f} {v:.1f}" stroke="{INK}"/><circle cx="{x:.1f}" cy="{y:.1f}" r="3"/>'
            f'<rect x="{u - half:.1f}" y="{v - 11:.1f}" width="{2 * half:.1f}" height="22" rx="11" fill="{INK}"/>'
            f'<text x="{u:.1f}" y="{v + 5:.1f}" fill="#fff" font-weight="600">{text}</text>'
        )
    step, ticks = round_step(sides.max(), 7), []
    for x in np.arange(math.ceil(box[0] / step), box[3] / step) * step + 0.0:
        at = (x - box[0]) * scale
        ticks.append(
            f'<path d="M{at:.1f} {height:.1f}v5" {RULE}/><text x="{at:.1f}" y="{height + 21:.1f}">{x:.10g}</text>'
        )
    for y in np.arange(math.ceil(box[1] / step), box[4] / step) * step + 0.0:
        at = (box[4] - y) * scale
        ticks.append(
            f'<path d="M0 {at:.1f}h-5" {RULE}/><text x="-9" y="{at + 5:.1f}" text-anchor="end">{y:.10g}</text>'
        )
    left = 22 + 9 * max(len(f"{end:.0f}") for end in box[[1, 4]])
    return (
        f'<svg class="plan" role="img" aria-label="Plan view" font-size="15" text-anchor="middle" '
        f'viewBox="{-left} -12 {width + left + 18:.0f} {height + 42:.0f}">'
        f'<svg width="{width:.1f}" height="{height:.1f}" stroke-linejoin="round">{"".join(inside)}</svg>'
        f'<g fill="#566174"><path d="M0 0H{width:.1f}V{height:.1f}H0z" {RULE}/>{"".join(ticks)}</g></svg>'
    )


def _png(image: Floats) -> str:
    """An RGB image as a PNG file in base64. The core install has no imaging library."""
    height, width, _ = image.shape
    rows = np.pad((image * 255).astype(np.uint8).reshape(height, -1), ((0, 0), (1, 0)))
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(framed)).decode()
