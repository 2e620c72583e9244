"""How much memory a game needs, and how much there is."""

import math
import os
from contextlib import suppress
from pathlib import Path

from gustproof.errors import TooLargeError
from gustproof.lattice import Scope

_UNKNOWN_FREE = 4 << 30


def estimate_bytes(scope: Scope, *, value_bytes: int = 4, tables: int = 1) -> int:
    """The memory that solving takes at its peak, the game's own regions included.

    `value_bytes` is 0 for a winning set and 8 for very large costs. A finite horizon needs two tables.
    """
    x, y, *block = scope.packed_shape
    words = math.prod(block)
    # Bits: the goal, the unsafe set, the states still open, and those won, which is a winning set's one table.
    per_word = 4 + (tables * 8 * value_bytes or tables - 1)
    scratch = 16 * (words + 128) * (8 * value_bytes or 1)
    return x * y * (words * per_word + 8 * block[-1] * value_bytes + 64) + scratch


def _free_in_cgroups(root: Path, membership: str) -> list[int]:
    """The room under each memory limit on this process, counting cached files as free."""
    rooms = []
    for line in membership.splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            top, files = root, ("memory.max", "memory.current", "inactive_file")
        elif "memory" in controllers.split(","):
            top, files = root / "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (top / part for part in (group, *group.parents)):
            with suppress(OSError, ValueError):  # no such file, or "max"
                limit, used = (int((folder / file).read_text()) for file in files[:2])
                with suppress(OSError):
                    stat = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
                    used -= int(stat.get(files[2], 0))
                rooms.append(max(limit - used, 0))
    return rooms


def _free_on_machine() -> int:
    with suppress(OSError), open("/proc/meminfo") as file:
        for line in file:
            if line.startswith("MemAvailable:"):
                return int(line.split()[1]) * 1024
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    return _UNKNOWN_FREE


def default_memory() -> int:
    """Half of the free memory, in bytes, heeding a container's limit."""
    rooms = [_free_on_machine()]
    with suppress(OSError, ValueError):
        rooms += _free_in_cgroups(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup").read_text())
    return min(rooms) // 2


def require_memory(scope: Scope, needed: int, memory: int | None) -> None:
    """Refuse work that needs more than `memory` bytes, or than the default."""
    if memory is None:
        if needed < 1 << 25:  # less than the interpreter itself: not worth reading /proc for
            return
        memory = default_memory()
    if needed > memory:
        raise TooLargeError(
            f"a game of {scope.size:,} states needs {needed / 2**20:,.1f} MiB, but the limit is "
            f"{memory / 2**20:,.1f} MiB. Raise the memory limit, or use larger cells or lower speeds."
        )
