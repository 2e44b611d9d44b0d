"""Life data sorted by kind of censoring, and the cases in which no fit means anything."""

from dataclasses import dataclass

import numpy as np

from daq.reliability.life_data import Flags, Floats, LifeData

# Below this relative width an interval's probability is its density times its width, to full precision.
_NARROW = 1e-7
_WORTH_MERGING = 100


@dataclass(frozen=True)
class Rows:
    time: Floats
    last_good: Floats  # 0 where it does not apply
    count: Floats
    stresses: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.time)


def _rows(data: LifeData, chosen: Flags, stresses: tuple[str, ...], intervals: bool = False) -> Rows:
    time, count = data.time[chosen], data.count[chosen].astype(float)
    last_good = data.last_good[chosen] if intervals else np.zeros(len(time))
    if len(time) > _WORTH_MERGING and not stresses:
        # Units that were scanned together share their times, so thousands of rows become a few.
        order = np.argsort(time, kind="stable")
        time, last_good = time[order], last_good[order]
        first = np.flatnonzero(np.r_[True, (time[1:] != time[:-1]) | (last_good[1:] != last_good[:-1])])
        time, last_good, count = time[first], last_good[first], np.add.reduceat(count[order], first)
    return Rows(time, last_good, count, {name: data.stresses[name][chosen] for name in stresses})


class Sample:
    """The rows that carry information. Those at time zero carry none about life."""

    def __init__(self, data: LifeData, stresses: tuple[str, ...] = ()) -> None:
        used = (data.count > 0) & (data.time > 0)
        failed = used & data.failed
        width = data.time - data.last_good
        wide = failed & (width > _NARROW * data.time)
        narrow = failed & ~wide & (width > 0)
        self.exact = _rows(data, failed & ~wide, stresses)
        self.intervals = _rows(data, wide, stresses, intervals=True)
        self.survivors = _rows(data, used & ~failed, stresses)
        self.log_narrow_widths = float(data.count[narrow] @ np.log(width[narrow]))
        self.failures = int(data.count[failed].sum())
        self.units = int(data.count[used].sum())
        self.dead_on_arrival = data.failures - self.failures

    @property
    def groups(self) -> tuple[Rows, Rows, Rows]:
        return self.exact, self.intervals, self.survivors

    def obstacle(self, parameters: int = 2, spread: bool = True) -> str | None:
        """Why these data cannot carry so many parameters, one of them the `spread` of lives; or None."""
        if self.failures == 0:
            return "there are no failures"
        if self.failures < max(parameters, 2):
            return "there is only one failure" if self.failures == 1 else "there are too few failures"
        starts = np.concatenate([self.exact.time, self.intervals.last_good])
        ends = np.concatenate([self.exact.time, self.intervals.time])
        if not starts.any() and not len(self.survivors) and (not spread or ends.min() == ends.max()):
            return "every unit had failed by its first reading"
        if spread and not self.exact.stresses and _one_moment(starts, ends, self.survivors.time):
            return (
                "all failures fall in one interval" if len(self.intervals) else "all failures are at one time"
            )
        return None


def _one_moment(starts: Floats, ends: Floats, survived: Floats) -> bool:
    """Whether the failures look alike, or every life could be the same."""
    alike = starts.min() == starts.max() and ends.min() == ends.max()
    return bool(alike or max(starts.max(), survived.max(initial=0.0)) <= ends.min())
