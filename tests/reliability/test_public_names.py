import subprocess
import sys

import pytest

import daq.reliability


def test_every_public_name_is_there():
    assert [
        getattr(daq.reliability, name).__name__ for name in daq.reliability.__all__
    ] == daq.reliability.__all__
    with pytest.raises(AttributeError):
        _ = daq.reliability.no_such_name


def test_the_live_hazard_imports_neither_scipy_nor_matplotlib():
    script = """
import sys
from daq.reliability import LifeData, estimate_hazard
for failures in (0, 1, 4):
    data = LifeData([1, 2, 3, 5, 9], [n < failures for n in range(5)], last_good=[0, 1, 2, 4, 8])
    assert estimate_hazard(data, 9).fitted == (failures == 4)
print([name for name in ("scipy", "matplotlib") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
