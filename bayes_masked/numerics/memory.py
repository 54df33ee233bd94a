"""Refuse work that cannot fit in memory, since native code answers a failed allocation by ending the process."""

from pathlib import Path

import psutil

from ..errors import ModelError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def installed_bytes() -> int:
    """Return the machine's memory, or its container's share. What is free now is not asked, so a refusal repeats."""
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):  # there is no container, or it has no limit
            continue
    return min(limits)


def check_fits(needed: int, what: str, remedy: str) -> None:
    """Raise an error if some work, named in the plural, needs more bytes than there are."""
    if needed > (installed := installed_bytes()):
        gigabytes = min(needed, 10**300) / 1e9
        raise ModelError(
            f"{what} would need about {gigabytes:.3g} GB of memory, and there are {installed / 1e9:.3g} GB. {remedy}"
        )
