import numpy as np
import pytest
from scipy import stats

from daq.errors import InputError
from daq.reliability.life_data import LifeData
from daq.reliability.plans.review import failure_rates, review_screen


def screened(units, length=10.0, **failure_times):
    times = [time for each in failure_times.values() for time in each]
    modes = [mode for mode, each in failure_times.items() for _ in each]
    failed = len(times)
    return LifeData(
        [*times, length], [True] * failed + [False], [1] * failed + [units - failed], mode=[*modes, ""]
    )


def early(count):
    return stats.expon(scale=1).ppf((np.arange(count) + 0.5) / count)


def newest(*periods, **settings):
    return review_screen({str(n): data for n, data in enumerate(periods)}, **settings).periods[-1]


def test_a_clean_screen_may_be_dropped_only_after_enough_units():
    # ln 0.1 / ln 0.99 = 229.1
    assert newest(screened(230)).overall.advice == "drop"
    assert newest(screened(229)).overall.advice == "keep"
    assert review_screen({"": screened(229)}).units_needed == 230


def test_units_taken_out_early_vouch_for_nothing():
    period = newest(LifeData([10, 1], [False, False], [200, 150]))
    assert (period.units, period.withdrawn, period.overall.advice) == (200, 150, "keep")


def test_a_falling_hazard_is_shortened_as_far_as_the_bound_allows():
    finding = newest(screened(1000, solder=early(60))).overall
    # Of 1000 units, 5 failures bound the share at 0.93 % and 6 at 1.05 %.
    assert (finding.trend, finding.advice, finding.hours) == ("falling", "shorten", early(60)[-6])
    assert finding.escapes_upper == pytest.approx(stats.beta.ppf(0.9, 6, 995))


def test_the_shortened_screen_keeps_its_promise_as_often_as_it_claims():
    random, kept = np.random.default_rng(3), []
    for _ in range(150):
        finding = newest(
            screened(1000, solder=random.exponential(1, random.binomial(1000, 0.05)) % 10)
        ).overall
        kept.append(0.05 * np.exp(-finding.hours) <= 0.01)
    assert 0.87 <= np.mean(kept) < 1


def test_each_mechanism_gets_its_own_advice():
    spread = (np.arange(80) + 0.5) / 80
    period = newest(
        screened(5000, solder=early(90), fan=10 * spread ** (1 / 3), random=10 * spread, rare=[4])
    )
    assert {each.mechanism: (each.trend, each.advice) for each in period.mechanisms} == {
        "solder": ("falling", "shorten"),
        "fan": ("rising", "change"),
        "random": ("flat", "change"),
        "rare": ("unknown", "drop"),
    }


@pytest.mark.parametrize(("failures", "change"), [(12, "better"), (36, "same"), (70, "worse")])
def test_periods_are_compared_by_fishers_test(failures, change):
    finding = newest(screened(1000, solder=early(40)), screened(900, solder=early(failures))).overall
    counts = [[failures, 900 - failures], [40, 960]]
    tails = [stats.fisher_exact(counts, alternative=side).pvalue for side in ("less", "greater")]
    assert (finding.change, finding.change_p) == (change, pytest.approx(min(1, 2 * min(tails))))


def test_a_shorter_screen_does_not_pass_for_a_better_product():
    times = early(100)
    assert (
        newest(screened(1000, solder=times), screened(1000, 0.5, solder=times[times < 0.5])).overall.change
        == "same"
    )


def test_failure_rates_are_failures_over_unit_hours():
    edges, rates = failure_rates(screened(10, 9, a=[1, 2], b=[4]), "a", 9)
    assert (list(edges), list(rates)) == ([0, 3, 6, 9], [2 / 27, 0, 0])


def test_an_empty_period_is_refused():
    with pytest.raises(InputError, match="no unit went through"):
        newest(LifeData([], []))
