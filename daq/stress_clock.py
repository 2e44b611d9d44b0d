"""When a run's units were under stress, so that a stored scan can be dated on each unit's own clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PREFIX = "stress-marks-"
_MARKS_A_ROW = 200  # of the run's state, so that saving one more never costs more


@dataclass
class StressClock:
    # From this elapsed time on: whether the clocks ran, and a bit for each unit whose own stood, in hex.
    marks: list[tuple[float, bool, str]] = field(default_factory=list)

    @classmethod
    def among(cls, states: Mapping[str, Any]) -> "StressClock":
        rows = sorted((int(name.removeprefix(_PREFIX)), name) for name in states if name.startswith(_PREFIX))
        return cls([tuple(mark) for _, name in rows for mark in states[name]["marks"]])

    def mark(self, at_s: float, is_running: bool, idle: int) -> tuple[str, dict[str, Any]] | None:
        """The row of state to save, if this is news."""
        state = (is_running, f"{idle if is_running else 0:x}")
        if self.marks and self.marks[-1][1:] == state:
            return None
        self.marks.append((max([at_s, *(mark[0] for mark in self.marks[-1:])]), *state))
        row = (len(self.marks) - 1) // _MARKS_A_ROW
        return f"{_PREFIX}{row}", {"marks": self.marks[row * _MARKS_A_ROW :]}

    def read(self, unit: int, at_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Seconds under stress. Before the first mark, as in all of a run of release 1.0, every one was."""
        since_s = np.array([0.0, *(mark[0] for mark in self.marks)])
        runs = np.array([True, *(on and not int(idle, 16) >> unit & 1 for _, on, idle in self.marks)])
        before_s = np.append(0.0, np.cumsum(np.diff(since_s) * runs[:-1]))
        at = np.maximum(np.searchsorted(since_s, at_s, "right") - 1, 0)
        return np.asarray(before_s[at] + (at_s - since_s[at]) * runs[at])

    @property
    def is_shared(self) -> bool:
        return all(idle == "0" for *_, idle in self.marks)
