"""How much of the time in which a group's limits applied each of its points was watched.

The time before a valid reading is watched, as far back as scans were planned to be apart. The rest is lost.
"""

from dataclasses import dataclass

import numpy as np

from daq.measure.arrays import Counts, Floats, Mask
from daq.measure.clocks import STANDSTILL, Regime, Stopwatch, Stretch
from daq.profile.criteria import Criteria
from daq.saved import Json, Saved

# A scan waits for the tick's readings, and for other groups at its meter.
_LATE_S = 2.0
_LATE_SHARE = 0.1
_ROUNDING_S = 1e-6


@dataclass
class _Account:
    """Of one stretch. While it is under way, `due_s` and `lost_s` lack the group's totals."""

    due_s: float
    lost_s: Floats
    unread: Mask  # in its dwell
    dwelt: bool = False  # with the limits applying


class Coverage(Saved):
    VERSION = 2
    _regime: Regime = STANDSTILL
    _due: Stopwatch = Stopwatch()
    _counted_s: float = 0.0  # on the due clock
    _late_s: float = 0.0  # lost to every point
    _blank_s: Floats
    _excused_s: Floats  # in which the profile left the point without power
    _dark_s: float = 0.0
    _scan_s: float = 0.0
    _dwell_began_s: float = 0.0
    _accounts: dict[Stretch, _Account] = {}
    _verdicts: list[str] = []
    _verdict_of: Counts
    look_after_s: float = 0.0  # a good reading from before then says nothing of the last stress

    def __init__(self, criteria: Criteria, points: int, needs_power: bool) -> None:
        self._criteria, self._needs_power = criteria, needs_power
        self._blank_s, self._verdict_of = np.zeros(points), np.full(points, -1, np.int32)
        self._excused_s = np.zeros(points)

    def _restore_older(self, state: Json, version: int) -> None:
        self._restore(self.state() | state)

    def applies(self, regime: Regime) -> bool:
        return regime.judging and (regime.powered or not self._needs_power)

    def is_due(self, at_s: float) -> bool:
        return self.applies(self._regime) and at_s > self._criteria.judge_after

    @property
    def _is_long_dark(self) -> bool:
        return self._needs_power and self._regime.is_dark and self._regime.dark_s > self._criteria.every

    def is_watching(self, at_s: float) -> bool:
        return self.is_due(at_s) and not (self._is_long_dark or self.overdue_s(at_s))

    @property
    def _planned_gap_s(self) -> float:
        """A scan that a power cycle cuts short is made again, once the power has settled."""
        criteria = self._criteria
        waiting_s = self._dark_s + criteria.settle if self._needs_power else 0.0
        return criteria.every * (1 + _LATE_SHARE) + _LATE_S + waiting_s + 2 * self._scan_s

    def overdue_s(self, at_s: float) -> float:
        """What the next scan will be too late to vouch for."""
        gap_s = self._due.read(at_s) - self._counted_s
        return gap_s - self._criteria.every if gap_s > self._planned_gap_s else 0.0

    def worn_until(self, at_s: float) -> float:
        """The `look_after_s` that stress up to `at_s` calls for."""
        return max(self.look_after_s, at_s - self._planned_gap_s * self.is_due(at_s))

    def follow(self, regime: Regime, at_s: float) -> None:
        before = self._regime
        if before.stretch and before.dwelling and self.is_due(at_s):
            self._accounts[before.stretch].dwelt = True
        for known in [one for one in self._accounts if regime.stretch and one.first == regime.stretch.first]:
            assert regime.stretch is not None  # whose repeat may have been extended
            self._accounts[regime.stretch] = self._accounts.pop(known)
            before = before._replace(stretch=regime.stretch) if before.stretch == known else before
        if regime.stretch != before.stretch:
            self._charge_overdue(at_s)
            self._post(before.stretch, at_s, 1.0)
            self._post(regime.stretch, at_s, -1.0)
        for stretch in [stretch for stretch in self._accounts if stretch.last < regime.place]:
            self._close(stretch)
        if regime.place != before.place or not before.dwelling:
            self._dwell_began_s = at_s
        self._regime, self._dark_s = regime, max(self._dark_s, regime.dark_s)
        self._due.set(max(at_s, self._criteria.judge_after), self.applies(regime) and not self._is_long_dark)

    def count(
        self, started_s: float, ended_s: float, valid: Mask, blank: Mask | None, idle: Mask | None = None
    ) -> None:
        """A judged scan. `blank` is None where no watched point is."""
        self._charge_overdue(started_s)
        due_s = max(self._due.read(started_s), self._counted_s)
        if blank is not None:
            self._blank_s[blank] += due_s - self._counted_s
        if idle is not None:
            self._excused_s[idle] += due_s - self._counted_s
        if blank is None or valid.any():  # time spent on timeouts was not planned
            self._scan_s = ended_s - started_s
        self._counted_s, self._dark_s = due_s, self._regime.dark_s
        self._due.forget_before(started_s)

    def seat(self, points: Mask) -> None:
        """The time so far was never due for a new unit."""
        self._blank_s[points], self._verdict_of[points] = 0.0, -1
        self._excused_s[points] = self._counted_s - self._late_s

    def take_back(self, points: Mask, seconds: float) -> None:
        self._blank_s[points] += seconds

    def note_dwell(self, started_s: float, good: Mask, bad: Mask) -> None:
        """A bad reading that `consecutive` has not yet settled undoes an earlier good one."""
        if (stretch := self._regime.stretch) and self._regime.dwelling and started_s >= self._dwell_began_s:
            account = self._accounts[stretch]
            account.unread = (account.unread & ~good) | bad

    def _charge_overdue(self, at_s: float) -> None:
        overdue_s = self.overdue_s(at_s)
        self._late_s += overdue_s
        self._counted_s += overdue_s

    def _post(self, stretch: Stretch | None, at_s: float, sign: float) -> None:
        if stretch is None:
            return
        if stretch not in self._accounts:
            count = len(self._blank_s)
            self._accounts[stretch] = _Account(0.0, np.zeros(count), np.ones(count, np.bool_))
        account = self._accounts[stretch]
        account.due_s += sign * self._due.read(at_s)
        account.lost_s += sign * (self._blank_s + self._late_s)

    def _close(self, stretch: Stretch) -> None:
        account, needed = self._accounts.pop(stretch), self._criteria.coverage
        # One lost scan must not void a long test because it fell in a short step.
        allowed_s = max(account.due_s * (1 - needed / 100), self._planned_gap_s) + _ROUNDING_S
        for points, why in (
            (account.unread & account.dwelt, f"was not left good by the dwell of {stretch.title}"),
            (account.lost_s > allowed_s, f"was watched for under {needed:g} % of {stretch.title}"),
        ):
            if (first := points & (self._verdict_of < 0)).any():
                self._verdict_of[first] = len(self._verdicts)
                self._verdicts.append(why)

    def unread_in_dwell(self, at_s: float) -> Mask | None:
        """The points that the step under way has still to read. None if it need not."""
        stretch = self._regime.stretch
        return (
            self._accounts[stretch].unread
            if stretch and self._regime.dwelling and self.is_due(at_s)
            else None
        )

    @property
    def watched_s(self) -> Floats:
        return np.maximum(self._counted_s - self._late_s - self._blank_s - self._excused_s, 0.0)

    def due_s(self, at_s: float) -> float:
        """The time that scans should have vouched for by now."""
        return self._counted_s + self.overdue_s(at_s)

    def thin(self, at_s: float) -> Mask:
        return (
            self.watched_s + _ROUNDING_S
            < (self.due_s(at_s) - self._excused_s) * self._criteria.coverage / 100
        )

    @property
    def unproven(self) -> Mask:
        """The points that a finished stretch gave no pass."""
        return self._verdict_of >= 0

    def why_unproven(self, point: int) -> str:
        return self._verdicts[int(self._verdict_of[point])]

    def begin_with(self, scans: int, missed: Counts, each_s: float) -> None:
        self._counted_s, self._blank_s = scans * each_s, missed.astype(np.float64) * each_s
        self._due.restore({"marks": [[0.0, self._counted_s, False]]})
