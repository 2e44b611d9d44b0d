import math

import pytest

from daq.errors import InputError
from daq.reliability import LifeData


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"time": [1, -2]}, "row 2: time"),
        ({"time": [math.inf, 2]}, "row 1: time"),
        ({"time": [1, math.nan]}, "row 2: time"),
        ({"time": 3}, "one value for each row"),
        ({"failed": ["failed", "survived"]}, "failed must hold numbers"),
        ({"failed": [1, 2]}, "row 2: failed"),
        ({"failed": [1]}, "one value for each row"),
        ({"count": [1, 0.5]}, "row 2: count"),
        ({"count": [-1, 1]}, "row 1: count"),
        ({"last_good": [1.5, None]}, "row 1: last_good"),
        ({"stresses": {"voltage": [1]}}, "voltage must be a list"),
    ],
)
def test_bad_rows_are_named(changes, problem):
    with pytest.raises(InputError, match=problem):
        LifeData(**({"time": [1, 2], "failed": [True, False]} | changes))


def test_a_failure_of_another_mode_survives_only_to_its_last_good_reading():
    data = LifeData([4, 6, 7, 9], [1, 1, 1, 0], [1, 2, 1, 5], [3, 5, None, None], ["a", "b", "b", None])
    only = data.only_modes(["a"])
    assert (data.modes, data.units, data.failures) == (["a", "b"], 9, 4)
    assert (only.time.tolist(), only.failures, only.units) == ([4, 5, 7, 9], 1, 9)
