"""Orthogonal arrays, and the choice of columns for an experiment's factors.

L8, L16 and L27 are linear: a run is a vector over the field of 2 or 3 elements, a column is another, and the
level is their product. Two columns interact in the other columns of the plane that they span. L12 is Paley's
Hadamard matrix, which spreads each interaction thinly over all the other columns.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError

Levels = NDArray[np.int64]
Pair = tuple[str, str]

ARRAYS = ("L8", "L12", "L16", "L27")
_LINEAR = {"L8": (2, 3), "L16": (2, 4), "L27": (3, 3)}


@cache
def _columns(name: str) -> Levels:
    """In Taguchi's order: counting upwards, with the last digit that is not 0 equal to 1."""
    base, digits = _LINEAR[name]
    counted = [vector for vector in product(range(base), repeat=digits) if any(vector)]
    return np.array([vector[::-1] for vector in counted if next(filter(None, vector)) == 1])


def orthogonal_array(name: str) -> Levels:
    """Runs by columns, with levels counted from 1."""
    if name == "L12":
        squares = {number**2 % 11 for number in range(11)}
        rows = [[1 + ((column - run) % 11 in squares) for column in range(11)] for run in range(11)]
        return np.array(sorted([[1] * 11, *rows]))
    if name not in _LINEAR:
        raise InputError(f"unknown array {name[:20]!r}; known: {', '.join(ARRAYS)}")
    base, digits = _LINEAR[name]
    return np.array(list(product(range(base), repeat=digits))) @ _columns(name).T % base + 1


@cache
def _span(name: str, columns: frozenset[int]) -> frozenset[int]:
    """The columns whose levels follow from those of `columns`."""
    array = orthogonal_array(name)
    known = array[:, sorted(columns)]
    settings = len({tuple(run) for run in known})
    return frozenset(
        column
        for column in range(array.shape[1])
        if len({tuple(run) for run in np.column_stack([known, array[:, column]])}) == settings
    )


def interaction_columns(name: str, first: int, second: int) -> frozenset[int]:
    """Columns are counted from 0."""
    return _span(name, frozenset((first, second))) - {first, second}


@dataclass(frozen=True)
class Layout:
    """By factor: its level in each run, from 0, and the array's columns that it took, from 1."""

    array: str
    levels: dict[str, Levels]
    columns: dict[str, tuple[int, ...]]

    @property
    def runs(self) -> int:
        return int(self.array[1:])

    def confounded(self) -> dict[str, list[Pair]]:
        """For each factor, the interactions of two others that the array cannot tell from it."""
        found: dict[str, list[Pair]] = {}
        for pair in combinations(self.columns, 2):
            spanned = _span(self.array, frozenset(c - 1 for name in pair for c in self.columns[name]))
            for name, columns in self.columns.items():
                if name not in pair and any(column - 1 in spanned for column in columns):
                    found.setdefault(name, []).append(pair)
        return found


_Slot = tuple[str, int]  # a factor, and which of its one or two columns


def _candidates(name: str, placed: Sequence[int], taken: frozenset[int], crowded: bool) -> Iterator[int]:
    """Free columns, those first that keep main effects clearest of interactions."""
    everything = range(orthogonal_array(name).shape[1])
    spanned = _span(name, frozenset(placed))
    # All columns outside the span are alike, so trying one is enough.
    yield from [column for column in everything if column not in spanned][:1]
    pairs = [interaction_columns(name, *pair) for pair in combinations(placed, 2)]
    triples = [_span(name, frozenset(triple)) for triple in combinations(placed, 3)]
    # Up to five factors stay clearest by avoiding sums of three columns; more only fit by using them.
    sign = -1 if crowded else 1
    yield from sorted(
        spanned - taken,
        key=lambda column: (
            sum(column in p for p in pairs),
            sign * sum(column in t for t in triples),
            column,
        ),
    )


def _place(
    name: str,
    slots: list[_Slot],
    links: set[frozenset[_Slot]],
    placed: dict[_Slot, int],
    taken: frozenset[int],
) -> dict[_Slot, int] | None:
    if len(placed) == len(slots):
        return placed
    slot = slots[len(placed)]
    partners = [column for other, column in placed.items() if frozenset((slot, other)) in links]
    for column in _candidates(name, list(placed.values()), taken, crowded=len(slots) > 5):
        needed = [column, *(c for partner in partners for c in interaction_columns(name, column, partner))]
        if len(set(needed) - taken) == len(needed) and (
            found := _place(name, slots, links, {**placed, slot: column}, taken.union(needed))
        ):
            return found
    return None


def _fit(name: str, factors: Mapping[str, int], interactions: Sequence[Pair]) -> Layout | None:
    array = orthogonal_array(name) - 1
    base = int(array.max()) + 1
    # A factor with more levels than a column takes two columns and their interaction.
    wide = [factor for factor, count in factors.items() if count > base]
    slots = [(factor, part) for factor in factors for part in range(1 + (factor in wide))]
    links = {frozenset(((a, 0), (b, 0))) for a, b in interactions} | {
        frozenset(((f, 0), (f, 1))) for f in wide
    }
    if (
        max(factors.values()) > base**2
        or len(slots) + len(links) * (base - 1) > array.shape[1]
        or any(factor in wide for pair in interactions for factor in pair)
        or (links and name not in _LINEAR)
    ):
        return None
    if name in _LINEAR:
        # Linked slots go first: the others fit anywhere, and so never cause a search.
        slots.sort(key=lambda slot: not any(slot in link for link in links))
        placed = _place(name, slots, links, {}, frozenset())
    else:
        placed = {slot: column for column, slot in enumerate(slots)}
    if placed is None:
        return None
    levels, columns = {}, {}
    for factor, count in factors.items():
        own = [column for (owner, _), column in placed.items() if owner == factor]
        setting = array[:, own] @ base ** np.arange(len(own))[::-1]
        # Where a column has levels to spare, the first ones repeat; that keeps the array orthogonal.
        levels[factor] = setting % count
        columns[factor] = tuple(sorted(column + 1 for column in _span(name, frozenset(own))))
    return Layout(name, levels, columns)


def parse_interaction(text: str) -> Pair:
    first, star, second = text.partition("*")
    if not star or "*" in second:
        raise InputError(
            f"{text[:80]!r} is not an interaction of two factors; write it like vibration*cycling"
        )
    return first.strip(), second.strip()


def check_interactions(interactions: Sequence[Pair], factors: Sequence[str]) -> None:
    for first, second in interactions:
        if first == second or not {first, second} <= set(factors):
            raise InputError(f"{first}*{second} must join two different factors of: {', '.join(factors)}")
    if len({frozenset(pair) for pair in interactions}) < len(interactions):
        raise InputError("an interaction is given twice; keep one")


def lay_out(
    factors: Mapping[str, int], interactions: Sequence[Pair] = (), array: str | None = None
) -> Layout:
    """Give columns to factors, each with its number of levels, keeping `interactions` clear of them all.

    With no array named, it is the smallest that fits; three-level factors go to L27 if they can.
    """
    if not factors or min(factors.values()) < 2:
        raise InputError("an experiment needs at least one factor, and each factor at least two levels")
    check_interactions(interactions, list(factors))
    threes = any(count % 3 == 0 for count in factors.values())
    for name in [array] if array else sorted(ARRAYS, key=lambda name: threes and name != "L27"):
        if layout := _fit(name, factors, interactions):
            return layout
    raise InputError(
        f"these factors and interactions do not fit {array or 'any of ' + ', '.join(ARRAYS)}; "
        f"{'choose another array, or ' if array else ''}drop a factor, a level or an interaction"
    )
