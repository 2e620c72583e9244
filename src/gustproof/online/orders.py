"""What the pilot tells its user."""

from dataclasses import dataclass
from typing import Literal

from gustproof.arrays import Triple

Status = Literal["guaranteed", "holding", "conflict", "lost", "landed"]
CERTIFIED = ("guaranteed", "holding", "landed")
MODES = ("standby", "depart", "cruise", "hover", "arrive", "brake", "hold", "evade", "lost")


@dataclass(frozen=True, slots=True)
class Order:
    """What to do for the next step, and what is proved about it.

    | status | a checked certificate says that the vehicle |
    |---|---|
    | `guaranteed` | flies the route and lands |
    | `holding` | stays safe, and comes to a hold or waits on its pad |
    | `landed` | has landed |
    | `conflict` | is safe from the map, but not from traffic; an evasion is being solved |
    | `lost` | nothing: the acceleration is a best effort |
    """

    acceleration: Triple  # m/s², net of gravity; zero in standby
    mode: str  # one of MODES
    status: Status
    reason: str  # why the status is not `guaranteed`; once landed, a lost clearance or a new route left unflown
    heading: int  # the waypoint aimed at, in `Pilot.mission`
    steps_left: int | None  # the most that landing can still take; None unless it is certified

    @property
    def certified(self) -> bool:
        """Whether the vehicle holds a checked certificate for all that it knows."""
        return self.status in CERTIFIED

    @property
    def landed(self) -> bool:
        return self.status == "landed"


@dataclass(frozen=True)
class Notice:
    """One line of a pilot's log."""

    time: float  # s
    kind: str  # map, route, traffic, abort, resume, off, breach, solving, solved, failed, or a new status
    text: str
