from collections import Counter
from contextlib import suppress
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import InputError
from daq.reliability.plans.arrays import interaction_columns, lay_out, orthogonal_array
from daq.reliability.plans.effects import analyse_experiment


def assert_orthogonal(columns):
    for first, second in combinations(columns, 2):
        together = Counter(zip(first, second, strict=True))
        for a, a_count in Counter(first).items():
            for b, b_count in Counter(second).items():
                assert together[a, b] * len(first) == a_count * b_count


def rows(layout):
    return ["".join(str(level + 1) for level in run) for run in zip(*layout.levels.values(), strict=True)]


@pytest.mark.parametrize(
    ("name", "shape", "levels"),
    [("L8", (8, 7), 2), ("L12", (12, 11), 2), ("L16", (16, 15), 2), ("L27", (27, 13), 3)],
)
def test_every_pair_of_columns_holds_every_pair_of_levels_equally_often(name, shape, levels):
    array = orthogonal_array(name)
    assert array.shape == shape
    for first, second in combinations(array.T, 2):
        assert list(Counter(zip(first, second, strict=True)).values()) == [shape[0] // levels**2] * levels**2
    assert (array[0] == 1).all()


def test_columns_are_in_taguchis_order():
    l8 = ["".join(map(str, run)) for run in orthogonal_array("L8")]
    assert l8 == ["1111111", "1112222", "1221122", "1222211", "2121212", "2122121", "2211221", "2212112"]
    assert {column + 1 for column in interaction_columns("L27", 0, 4)} == {6, 7}
    assert {column + 1 for column in interaction_columns("L27", 1, 4)} == {8, 11}


def test_condras_screen_experiment():
    layout = lay_out(dict.fromkeys("VTPM", 2), [("V", "T"), ("V", "P"), ("T", "P")])
    assert (layout.array, layout.columns) == ("L8", {"V": (1,), "T": (2,), "P": (4,), "M": (7,)})
    assert rows(layout) == ["1111", "1122", "1212", "1221", "2112", "2121", "2211", "2222"]
    assert layout.confounded() == {}


def test_condras_seal_experiment():
    table_8 = (
        "LLLLL LLLHH LLHLH LLHHL LHLLH LHLHL LHHLL LHHHH HLLLH HLLHL HLHLL HLHHH HHLLL HHLHH HHHLH HHHHL"
    )
    layout = lay_out(dict.fromkeys("SWHRT", 2), list(combinations("SWHRT", 2)))
    assert rows(layout) == table_8.replace("L", "1").replace("H", "2").split()


def test_cohens_seven_factors_take_27_runs_in_place_of_2916():
    counts = {
        "temperature": 3,
        "humidity": 3,
        "mask": 3,
        "clearance": 6,
        "shape": 3,
        "bias": 3,
        "polarity": 2,
    }
    layout = lay_out(counts)
    assert (np.prod(list(counts.values())), layout.runs) == (2916, 27)
    assert {name: len(set(levels)) for name, levels in layout.levels.items()} == counts
    assert_orthogonal(layout.levels.values())


@pytest.mark.parametrize(("factors", "array"), [(7, "L8"), (8, "L12"), (11, "L12"), (12, "L16"), (15, "L16")])
def test_the_smallest_array_is_chosen(factors, array):
    assert lay_out({f"f{n}": 2 for n in range(factors)}).array == array


def test_confounding_is_named():
    assert lay_out(dict.fromkeys("ABCDE", 2)).confounded()["E"] == [("A", "B"), ("C", "D")]
    assert lay_out(dict.fromkeys("ABCDEFGH", 2), array="L16").confounded() == {}


@given(
    st.lists(st.sampled_from([2, 2, 2, 3, 4]), min_size=2, max_size=7),
    st.lists(st.sampled_from(list(combinations("ABCDEFG", 2))), max_size=5, unique=True),
)
def test_whatever_is_laid_out_is_orthogonal_and_can_be_analysed(counts, pairs):
    factors = dict(zip("ABCDEFG", counts, strict=False))
    pairs = [pair for pair in pairs if set(pair) <= set(factors)]
    layout = None
    with suppress(InputError):
        layout = lay_out(factors, pairs)
    if layout is not None:
        assert_orthogonal(layout.levels.values())
        response = np.random.default_rng(0).normal(size=layout.runs)
        found = analyse_experiment({k: list(map(str, v)) for k, v in layout.levels.items()}, response, pairs)
        explained = sum(effect.sum_of_squares for effect in found.effects)
        assert explained + found.error_sum_of_squares == pytest.approx(found.total_sum_of_squares)


@pytest.mark.parametrize(
    ("factors", "pairs", "array"),
    [
        ("ABCD", ["AB", "CD"], "L8"),
        ("AB", ["AB"], "L12"),
        ("ABCDEFGHIJKLMNOP", [], None),
        ("ABCDEFGHIJ", ["AB", "CD", "EF", "GH", "IJ", "AC"], None),
    ],
)
def test_what_does_not_fit_is_refused(factors, pairs, array):
    with pytest.raises(InputError, match="do not fit"):
        lay_out(dict.fromkeys(factors, 2), [tuple(pair) for pair in pairs], array)
