"""Figures for papers: a plan view, a height profile and a 3-D view, drawn by Matplotlib."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gustproof.errors import InputError, require
from gustproof.files import atomic
from gustproof.flight import Flights
from gustproof.mission import Mission
from gustproof.report.layers import Layer
from gustproof.report.scene import Scene, compose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gustproof.synthesis.result import Synthesis

VIEWS = ("plan", "profile", "3d")
FORMATS = ("png", "svg", "pdf")
DPI = 200
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.edgecolor": "#8b95a5",
    "axes.linewidth": 0.6,
    "text.parse_math": False,  # a label with a dollar sign stays text
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "gustproof",  # the same figure gives the same bytes
}
UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def draw_figure(
    view: str, mission: Mission, synthesis: "Synthesis", flights: Flights | None = None, layers: Iterable[Layer] = ()
) -> "Figure":
    """One of the views "plan", "profile" and "3d", as a Matplotlib figure to restyle or save."""
    check_request([view], "png")
    return _draw(view, compose(mission, synthesis, flights, layers))


def write_figures(
    folder: str | os.PathLike[str],
    mission: Mission,
    synthesis: "Synthesis",
    flights: Flights | None = None,
    layers: Iterable[Layer] = (),
    *,
    views: Iterable[str] = VIEWS,
    format: str = "png",
) -> list[Path]:
    """Write each view as `folder/VIEW.FORMAT`, and return the paths. The formats are png, svg and pdf."""
    views = [views] if isinstance(views, str) else list(dict.fromkeys(views))
    check_request(views, format)
    from matplotlib import rc_context

    scene, paths = compose(mission, synthesis, flights, layers), [Path(folder, f"{view}.{format}") for view in views]
    for view, path in zip(views, paths, strict=True):
        with rc_context(STYLE), atomic(path) as file:
            _draw(view, scene).savefig(file, format=format, dpi=DPI, metadata=UNDATED[format], bbox_inches="tight")
    return paths


def check_request(views: Iterable[str], format: str) -> None:
    """Refuse what cannot be drawn, before anything is solved."""
    for name, given, valid in (*(("view", view, VIEWS) for view in views), ("format", format, FORMATS)):
        if given not in valid:
            raise InputError(f"The {name} is {given!r}. Choose one of {', '.join(valid)}.")
    require("matplotlib", "plot", "Drawing figures")


def _draw(view: str, scene: Scene) -> "Figure":
    from matplotlib import rc_context

    from gustproof.report import sheets

    with rc_context(STYLE):
        return {"plan": sheets.plan_view, "profile": sheets.height_profile, "3d": sheets.solid_view}[view](scene)
