"""The first seeds of the campaign. See one with: python -m tests.campaign --kind KIND --seed N"""

import pytest

from tests.campaign.__main__ import attempt

_SEEDS = {"plain": 40, "rack": 10, "long": 6, "watched": 6, "by-hand": 6}


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in _SEEDS for seed in range(_SEEDS[kind])])
def test_every_statement_holds(kind, seed):
    found, _ = attempt(kind, seed)
    assert [str(finding) for finding in found] == []
