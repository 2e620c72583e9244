"""How a result shows itself in a notebook."""

from importlib import import_module


class Displayed:
    """Pictures are drawn by a later layer, which is loaded only when a notebook asks."""

    def _repr_html_(self) -> str | None:
        return import_module("gustproof.report.notebook").card(self)
