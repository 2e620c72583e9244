"""Pictures of a mission and its results.

`scene.compose` works out what there is to see. `page` writes it as one HTML file, and `figures` draws it with
Matplotlib. To show something new, pass the types of `layers`.
"""

from gustproof.report.figures import draw_figure, write_figures
from gustproof.report.notebook import show
from gustproof.report.page import write_report

__all__ = ["draw_figure", "show", "write_figures", "write_report"]
