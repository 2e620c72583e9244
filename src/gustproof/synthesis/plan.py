"""The legs of a route with their goals."""


class Plan:
    """The legs of one sortie; any of them can be solved again."""
