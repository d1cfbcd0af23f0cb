"""How much memory this process may still take."""

from contextlib import suppress
from pathlib import Path

_CONTAINER = Path("/sys/fs/cgroup")
_NEGLIGIBLE = 5e7  # bytes


class TooLargeError(Exception):
    """Raised before the memory is taken. The message is a whole sentence."""


def free_bytes() -> float:
    """What the machine has available, or less under the limit of a container or of this process."""
    import psutil  # here, since only a large model asks

    free, used = float(psutil.virtual_memory().available), psutil.Process().memory_info()
    with suppress(OSError, ValueError):
        free = min(free, int((_CONTAINER / "memory.max").read_text("ascii")) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        free = min(free, limit - used.vms)
    return max(free, 0.0)


def check_room(what: str, size: float) -> None:
    if size > _NEGLIGIBLE and size > (free := free_bytes()):
        raise TooLargeError(f"{what} would take about {size / 1e9:.2g} GB of memory, and {free / 1e9:.2g} GB are free.")
