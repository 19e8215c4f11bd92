"""Making a tracker's engines, within the memory that it may take."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from rtfreq._core.errors import OptionError
from rtfreq._core.limits import check_bytes
from rtfreq._jit.state import State

_Engine = TypeVar("_Engine", bound=State)


def make_engines(make: Callable[[], _Engine], count: int, beside: float = 0, copies: int = 1) -> list[_Engine]:
    """`count` engines. Each comes with `beside` more bytes, and the tracker will keep `copies` of it all.

    The limit on held samples bounds one engine. The first two show what each further one takes, shared tables apart.
    """
    try:
        engines = [make() for _ in range(min(count, 2))]
        if count > 2:
            seen: set[int] = set()
            _new_bytes(engines[0], seen)
            check_bytes(count * copies * (_new_bytes(engines[1], seen) + beside), "use fewer channels at a time")
        return engines + [make() for _ in range(count - 2)]
    except MemoryError:
        raise OptionError(
            "these settings need more memory than the system's limit for this process: "
            "use a shorter window, fewer channels or a lower sample rate"
        ) from None


def _new_bytes(member: Any, seen: set[int]) -> int:
    if id(member) in seen:
        return 0
    seen.add(id(member))
    if isinstance(member, State | tuple):
        return sum(_new_bytes(part, seen) for part in (member if isinstance(member, tuple) else vars(member).values()))
    return member.nbytes if isinstance(member, np.ndarray) else 0
