"""What the checker answers."""

from dataclasses import dataclass

from gustproof.arrays import Floats, Ints, Triple, spell, triple

TOLERANCE = 1e-7  # m, or m/s; a limit that is missed by less counts as met, so that ties pass


@dataclass(frozen=True)
class Verdict:
    """Whether a certificate holds. If not, one broken rule, with as much of its place as there is to name."""

    valid: bool
    reason: str = ""
    rule: int | None = None  # as numbered in docs/guarantee.md
    row: int | None = None
    wind: tuple[int, int, int] | None = None  # lattice units
    where: Triple | None = None  # m
    sortie: int = 1

    def __bool__(self) -> bool:
        return self.valid


class Broken(Exception):
    """Raised by the first rule that fails."""

    def __init__(
        self, rule: int, fault: str, row: int | None = None, where: Floats | None = None, wind: Ints | None = None
    ) -> None:
        super().__init__(fault)
        self.rule, self.fault, self.row, self.where, self.wind = rule, fault, row, where, wind

    def verdict(self, sortie: int) -> Verdict:
        row = None if self.row is None else int(self.row)
        wind = None if self.wind is None else (int(self.wind[0]), int(self.wind[1]), int(self.wind[2]))
        where = None if self.where is None else triple(self.where)
        place = (
            (f" in sortie {sortie}" if sortie > 1 else "")
            + (f" at row {row}" if row is not None else "")
            + (f", under wind {wind}" if wind else "")
            + (f", at {spell(where)} m" if where else "")
        )
        return Verdict(False, f"Rule {self.rule} is broken{place}: {self.fault}.", self.rule, row, wind, where, sortie)
