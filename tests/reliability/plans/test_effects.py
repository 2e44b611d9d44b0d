import numpy as np
import pytest
from scipy import stats

from daq.errors import InputError
from daq.reliability.plans.effects import analyse_experiment

A, B = list("aaaabbbb"), list("xxyyxxyy")
RESPONSE = [1, 3, 5, 7, 2, 4, 14, 16]


def test_one_factor_agrees_with_scipy():
    groups = [[1, 2, 4], [3, 5, 6, 9], [7, 8]]
    (effect,) = analyse_experiment({"A": list("aaabbbbcc")}, np.concatenate(groups)).effects
    assert (effect.f, effect.p) == pytest.approx(tuple(stats.f_oneway(*groups)))


def test_a_replicated_square_by_hand():
    # Contrasts 20, 32 and 16, each squared over 8; each pair of repeats differs by 2.
    found = analyse_experiment({"A": A, "B": B}, RESPONSE, [("A", "B")])
    assert [effect.sum_of_squares for effect in found.effects] == pytest.approx([50, 128, 32])
    assert (found.error_sum_of_squares, found.error_dof) == (pytest.approx(8), 4)
    assert found.effects[2].p == pytest.approx(stats.f.sf(16, 1, 4))
    assert [level.mean for level in found.effects[2].levels] == [2, 6, 3, 15]
    assert [effect.term for effect in found.ranked()] == ["B", "A", "A*B"]


def test_a_lost_run_gives_no_effect_to_an_idle_factor():
    response = [10.0 * (level == "y") for level in B]
    found = analyse_experiment({"A": A[1:], "B": B[1:]}, response[1:])
    assert not found.orthogonal
    assert (found.effects[0].sum_of_squares, found.effects[0].p) == (0, None)


@pytest.mark.parametrize(
    ("factors", "response", "words"),
    [
        ({"A": A, "twin": A}, RESPONSE, "cannot tell A"),
        ({"A": A}, [3] * 8, "3 in every run"),
        ({"A": A}, [np.nan] * 8, "finite"),
        ({"A": ["a"] * 8}, RESPONSE, "1 levels"),
    ],
)
def test_results_that_say_nothing_are_refused(factors, response, words):
    with pytest.raises(InputError, match=words):
        analyse_experiment(factors, response)
