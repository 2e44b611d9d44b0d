"""The first seeds of the campaign. See one with: python -m tests.campaign --kind KIND --seed N"""

import pytest

from tests.campaign.__main__ import KINDS
from tests.campaign.ordeal import ordeal

_SEEDS = {"plain": 40, "rack": 10, "long": 6}


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in KINDS for seed in range(_SEEDS[kind])])
def test_every_statement_holds(kind, seed):
    found, _ = ordeal(KINDS[kind](seed))
    assert [str(finding) for finding in found] == []
