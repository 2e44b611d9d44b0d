"""Lists written short: `101-120`, `A1-A8`, `[scanner1-scanner18, spare]`."""

import contextlib
import re
from collections.abc import Iterator
from typing import Annotated

from pydantic import BeforeValidator

from drivers.settings.spec import Name

MAX_POINTS = 100_000

_LONGEST_ITEM = 300
_NAME_RANGE = re.compile(r"(|.{0,100}[^0-9])([0-9]{1,9}) ?(?:-|–|\.\.) ?\1([0-9]{1,9})")
_CHANNEL_RANGE = re.compile(r"([0-9]{1,6})(?: ?(?:-|–|:|\.\.) ?([0-9]{1,6}))?")


def _items(typed: object, example: str) -> Iterator[str]:
    entries = typed if isinstance(typed, list | tuple) else [typed]
    if not entries or not all(isinstance(entry, str | int) for entry in entries):
        raise ValueError(f"needs a range or a list, like {example}")
    for entry in entries:
        for item in str(entry).split(","):
            if len(item) > _LONGEST_ITEM:
                raise ValueError(f"{item[:40]!r}... is too long for a name or a range; shorten it")
            yield " ".join(item.split())


def _check_room(item: str, count: int) -> None:
    if count > MAX_POINTS:
        raise ValueError(f"lists more than the limit of {MAX_POINTS}; check {item[:120]!r}")


def _span(item: str, first: str, last: str, so_far: int) -> range:
    if int(last) < int(first):
        raise ValueError(f"{item!r} runs backwards; put the lower number first")
    _check_room(item, so_far + int(last) - int(first) + 1)
    return range(int(first), int(last) + 1)


def count_listed(typed: object) -> Iterator[int]:
    """How many names or channels each item stands for, without making them. A faulty item counts as one."""
    with contextlib.suppress(ValueError):
        for item in _items(typed, ""):
            bare = item.removeprefix("(@").removesuffix(")")
            match = _NAME_RANGE.fullmatch(item) or _CHANNEL_RANGE.fullmatch(bare)
            first, last = match.groups()[-2:] if match else (None, None)
            yield max(int(last) - int(first) + 1, 1) if first and last else 1


def expand_names(typed: object) -> tuple[str, ...]:
    names: list[str] = []
    for item in _items(typed, "A1-A8 or [left, right]"):
        if match := _NAME_RANGE.fullmatch(item):
            stem, first, last = match.groups()
            names += (f"{stem}{number:0{len(first)}}" for number in _span(item, first, last, len(names)))
        else:
            _check_room(item, len(names) + 1)
            names.append(item)
    return tuple(names)


def expand_channels(typed: object) -> tuple[int, ...]:
    channels: list[int] = []
    for item in _items(typed, "101-120 or [101-120, 201-220]"):
        match = _CHANNEL_RANGE.fullmatch(item.removeprefix("(@").removesuffix(")"))
        if match is None:
            raise ValueError(f"{item[:40]!r} is not a channel or a range; write it like 101 or 101-120")
        span = _span(item, match[1], match[2] or match[1], len(channels))
        # A scanner silently skips the numbers between two cards, which would shift every later reading.
        if span[0] >= 100 and span[0] // 100 != span[-1] // 100:
            raise ValueError(f"{item!r} crosses cards; give each card its range, like [101-120, 201-220]")
        channels += span
    return tuple(channels)


Names = Annotated[tuple[Name, ...], BeforeValidator(expand_names)]
Channels = Annotated[tuple[int, ...], BeforeValidator(expand_channels)]
