"""The `channels` of an instrument that has one for each slot."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator

from drivers.settings.ranges import expand_names

_EXAMPLE = "1-4 or [1, 3, 5]"


def _numbers(typed: object) -> tuple[int, ...]:
    """Unlike a scanner's, these ranges may cross a hundred."""
    entries = typed if isinstance(typed, list | tuple) else [typed]
    if not entries or not all(isinstance(entry, str | int) for entry in entries):
        raise ValueError(f"needs a range or a list, like {_EXAMPLE}")
    names = expand_names([str(entry).replace(":", "-") for entry in entries])
    for name in names:
        if not (name.isascii() and name.isdecimal()):
            raise ValueError(f"{name[:40]!r} is not a channel or a range; write it like {_EXAMPLE}")
    channels = tuple(map(int, names))
    if 0 in channels:
        raise ValueError(f"channels count from 1, like {_EXAMPLE}")
    for channel, count in Counter(channels).items():
        if count > 1:
            raise ValueError(f"channel {channel} is listed twice; list it once")
    return channels


OwnChannels = Annotated[tuple[int, ...], BeforeValidator(_numbers)]


def chosen(channels: Sequence[int], bits: int) -> list[int]:
    """Those whose place in `channels` is a bit that is set."""
    return [channel for place, channel in enumerate(channels) if bits >> place & 1]


def in_short(channels: Sequence[int]) -> str:
    """Like `1-4, 7`."""
    runs: list[list[int]] = []
    for channel in channels:
        if runs and channel == runs[-1][1] + 1:
            runs[-1][1] = channel
        else:
            runs.append([channel, channel])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs) or "none"
