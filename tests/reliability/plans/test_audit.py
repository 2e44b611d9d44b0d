import numpy as np
import pytest
from scipy import stats

from daq.errors import InputError
from daq.reliability.plans.audit import Audit, plan_audit


@pytest.mark.parametrize(("good", "bad", "detection"), [(0.01, 0.06, 1), (0.005, 0.05, 0.8), (0.1, 0.2, 1)])
def test_the_plan_is_the_smallest_that_a_full_search_finds(good, bad, detection):
    sample, accept = np.ogrid[1:400, 0:40]
    keeps_both = (stats.binom.sf(accept, sample, good * detection) <= 0.05) & (
        stats.binom.cdf(accept, sample, bad * detection) <= 0.10
    )
    row, column = np.argwhere(keeps_both)[0]
    plan = plan_audit(good=good, bad=bad, detection=detection)
    assert (plan.sample, plan.accept) == (row + 1, column)


def test_risks_of_an_audit_that_accepts_no_failure():
    plan = Audit(20, 0, good=0.01, bad=0.1)
    assert plan.false_alarm_risk == pytest.approx(1 - 0.99**20)
    assert plan.miss_risk == pytest.approx(0.9**20)
    assert plan.lots_to_alarm(0.1) == pytest.approx(1 / (1 - 0.9**20))


def test_escapes_match_a_simulated_line():
    random = np.random.default_rng(1)
    found, hidden, _ = random.multinomial(20, [0.06, 0.04, 0.9], 400_000).T
    passed = found <= 1
    shipped = (hidden + random.binomial(10, 0.1, len(found)))[passed].sum()
    plan = Audit(20, 1, good=0.01, bad=0.1, detection=0.6)
    assert plan.escapes_before_alarm(30) == pytest.approx(shipped / (~passed).sum(), rel=0.01)


def test_impossible_audits_are_refused():
    with pytest.raises(InputError, match="above the good"):
        plan_audit(good=0.05, bad=0.01)
    with pytest.raises(InputError, match="no practical sample"):
        plan_audit(good=0.01, bad=0.010001)
    with pytest.raises(InputError, match="never raise"):
        Audit(3, 3, 0.01, 0.1)
    with pytest.raises(InputError, match="screen every unit"):
        Audit(30, 0, 0.01, 0.1).escapes_before_alarm(20)
