"""Running sums of many points' readings, in a number of blocks that never grows.

When they are all full, neighbours are joined, and each then holds twice the scans. Means of blocks keep the
shape of a path, and scatter as they should even where successive readings share their noise.
"""

import numpy as np

from daq.reliability.life_data import Flags, Floats
from daq.saved import Json, pack, unpack

MOST_BLOCKS = 24
COUNT, TIME, ROOT_TIME, VALUE = range(4)


class Sums:
    def __init__(self, points: int) -> None:
        self.scans, self._scans_a_block = 0, 1
        self._full: list[Floats] = []
        self._open = np.zeros((4, points))
        self._terms = np.ones((4, points))
        self.has_new_blocks = True

    def add(self, hours: Floats, values: Floats, usable: Flags) -> None:
        """`hours` is each point's own time."""
        terms = self._terms
        terms[COUNT], terms[TIME], terms[VALUE] = 1.0, hours, values
        if not usable.all():
            terms[:, np.flatnonzero(~usable)] = 0.0
        np.sqrt(terms[TIME], out=terms[ROOT_TIME])
        self._open += terms
        self.scans += 1
        if self.scans % self._scans_a_block:
            return
        self._full.append(self._open)
        self._open, self.has_new_blocks = np.zeros(terms.shape), True
        if len(self._full) == MOST_BLOCKS:
            self._full = [one + other for one, other in zip(self._full[::2], self._full[1::2], strict=True)]
            self._scans_a_block *= 2

    def forget(self, points: Flags) -> None:
        for block in (*self._full, self._open):
            block[:, points] = 0.0
        self.has_new_blocks = True

    def blocks(self) -> Floats:
        """By kind of sum, block and point."""
        return np.stack([*self._full, self._open], axis=1)

    # The full blocks are large and seldom change, so they are saved apart.

    def open_state(self) -> Json:
        return {"scans": self.scans, "scans_a_block": self._scans_a_block, "sums": pack(self._open)}

    def full_state(self) -> Json:
        return {"sums": pack(np.array(self._full))}

    def restore(self, open_state: Json, full_state: Json) -> None:
        self.scans, self._scans_a_block = open_state["scans"], open_state["scans_a_block"]
        self._open = unpack(open_state["sums"], np.float64).reshape(self._open.shape)
        self._full = list(unpack(full_state["sums"], np.float64).reshape(-1, *self._open.shape))
