import pytest

from daq.control.moisture import dew_point, humidity_for


# Saturation pressures in kPa: 2.339 at 20 °C, 7.385 at 40, 47.41 at 80, 57.87 at 85.
@pytest.mark.parametrize(
    ("air", "percent", "dew"), [(40, 100 * 2.339 / 7.385, 20), (85, 100 * 47.41 / 57.87, 80)]
)
def test_dew_point_agrees_with_the_steam_tables(air, percent, dew):
    assert dew_point(air, percent) == pytest.approx(dew, abs=0.15)
    assert humidity_for(dew, air) == pytest.approx(percent, rel=0.01)
