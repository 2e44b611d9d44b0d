"""A sampled stress audit (HASA): screen a sample of each lot, and raise an alarm on too many failures."""

from dataclasses import dataclass

from daq.errors import InputError
from daq.reliability.plans import binomial, checks

MAX_ACCEPTED = 1000


@dataclass(frozen=True)
class Audit:
    """Screen `sample` units of a lot; more than `accept` failures is an alarm.

    `good` and `bad` are fractions defective; `detection` is the share of defects that the screen finds.
    """

    sample: int
    accept: int
    good: float
    bad: float
    detection: float = 1.0

    def __post_init__(self) -> None:
        _check_process(self.good, self.bad, self.detection)
        if checks.whole("the sample", self.sample, 1) <= checks.whole(
            "the failures accepted", self.accept, 0
        ):
            raise InputError(
                "this audit can never raise an alarm; accept fewer failures than the sample has units"
            )
        if self.chance_of_alarm(self.bad) < 1e-9:
            raise InputError("this audit would all but never notice the bad process; accept fewer failures")

    def chance_of_alarm(self, defective: float) -> float:
        return binomial.more_than(self.accept, self.sample, defective * self.detection)

    @property
    def false_alarm_risk(self) -> float:
        return self.chance_of_alarm(self.good)

    @property
    def miss_risk(self) -> float:
        return binomial.at_most(self.accept, self.sample, self.bad * self.detection)

    def lots_to_alarm(self, defective: float) -> float:
        """On average, counting the lot that raises it."""
        chance = self.chance_of_alarm(defective)
        return 1 / chance if chance else float("inf")

    def escapes_before_alarm(self, lot: int) -> float:
        """The mean number of defective units that a bad process ships. The lot with the alarm is held."""
        if checks.whole("the lot", lot, 1) < self.sample:
            raise InputError(
                f"the audit needs {self.sample} units and a lot has {lot}; "
                "screen every unit, or accept larger risks"
            )
        undetected = self.bad * (1 - self.detection)
        unsampled = (lot - self.sample) * self.bad * self.miss_risk
        # Summed over the sample: a unit with an undetected defect ships if the others raise no alarm.
        sampled = (
            self.sample * undetected * binomial.at_most(self.accept, self.sample - 1, self.bad - undetected)
        )
        return (unsampled + sampled) * self.lots_to_alarm(self.bad)


def _check_process(good: float, bad: float, detection: float) -> None:
    if checks.fraction("the good fraction defective", good) >= checks.fraction(
        "the bad fraction defective", bad
    ):
        raise InputError("the bad fraction defective must be above the good one")
    if not 0 < detection <= 1:
        raise InputError("detection must be above 0 % and at most 100 %")


def plan_audit(
    *,
    good: float,
    bad: float,
    false_alarm_risk: float = 0.05,
    miss_risk: float = 0.10,
    detection: float = 1.0,
) -> Audit:
    """The audit with the smallest sample that keeps both risks."""
    _check_process(good, bad, detection)
    checks.fraction("the false-alarm risk", false_alarm_risk)
    checks.fraction("the miss risk", miss_risk)
    for accept in range(MAX_ACCEPTED + 1):
        sample = binomial.fewest_units(accept, bad * detection, miss_risk)
        if sample is None:
            break
        audit = Audit(sample, accept, good, bad, detection)
        if audit.false_alarm_risk <= false_alarm_risk:
            return audit
    raise InputError(
        "no practical sample tells these two fractions apart; widen the gap, or accept larger risks"
    )
