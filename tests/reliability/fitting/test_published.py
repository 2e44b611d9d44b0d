"""Published data, against R's survival::survreg 3.5.3 (the two tables beside this file) and the papers."""

import csv
from pathlib import Path

import pytest

from daq.reliability import fit, fit_defective, fit_two_rate
from tests.support.life import published


def table(name):
    rows = list(csv.DictReader((Path(__file__).parent / name).read_text().splitlines()))
    return [pytest.param(row, id=f"{row['file']}-{row['distribution']}") for row in rows]


def digits(text):
    """Equal to the digits given."""
    mantissa, _, exponent = text.partition("e")
    return pytest.approx(float(text), abs=0.51 * 10 ** (int(exponent or 0) - len(mantissa.partition(".")[2])))


@pytest.mark.parametrize("row", table("survreg.csv"))
def test_one_distribution(row):
    result = fit(published(row["file"]), row["distribution"], bounds="wald").to_json()
    assert result["loglik"] == pytest.approx(float(row["loglik"]), abs=1e-3)
    for key in ("mu", "sigma", "se_mu"):
        assert result[key] == pytest.approx(float(row[key]), rel=1e-4)


@pytest.mark.parametrize("row", table("survreg-stress.csv"))
def test_against_stress(row):
    exponents = {name: float(text) for name in ("voltage", "humidity") if (text := row[f"{name}_exponent"])}
    stress = dict.fromkeys(exponents, "power") | (
        {"temperature": "arrhenius"} if row["activation_ev"] else {}
    )
    result = fit(published(row["file"]), row["distribution"], stress=stress).to_json()
    assert result["loglik"] == pytest.approx(float(row["loglik"]), abs=1e-3)
    assert result.get("exponents", {}) == pytest.approx(exponents, rel=1e-4)
    for key in ("intercept", "sigma", "activation_ev"):
        assert result.get(key, 0) == pytest.approx(float(row[key] or 0), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "shape", "scale", "screen"),
    [
        ("tantalum", "0.26593", "7.2503e7", "24.93"),
        ("cmos", "0.15105", "1.4845e7", "57.00"),
        ("mariner69", "0.58237", "2147.56", "76.14"),
        ("voyager77", "0.82458", "854.88", "46.92"),
        ("galileo89", "0.87430", "926.50", "30.38"),
        ("cassini97", "0.86632", "1007.58", "30.57"),
    ],
)
def test_fus_screen_lengths(name, shape, scale, screen):
    found = fit(published(f"jpl-{name}"), "weibull")
    assert (found.shape, found.scale, found.screen_hours) == (digits(shape), digits(scale), digits(screen))


def test_fus_moments_of_mariner():
    found = fit(published("jpl-mariner69"))
    moments = (found.mean().value, found.deviation().value, found.quantile(0.5).value)
    assert moments == pytest.approx((3363.1, 6138.5, 1144.5), rel=1e-4)


def test_defective_subpopulation():
    result = fit_defective(published("ic-burn-in"), bounds="wald").to_json()
    expected = {"fraction_defective": "0.006744", "scale": "28.367", "shape": "0.49598", "loglik": "-293.033"}
    assert {key: result[key] for key in expected} == {key: digits(text) for key, text in expected.items()}


@pytest.mark.parametrize(
    ("mode", "shape", "scale"), [("mode1", "3.3839", "31206"), ("mode2", "2.8222", "40866")]
)
def test_by_failure_mode(mode, shape, scale):
    found = fit(published("shock-absorber").only_modes([mode]))
    assert (found.shape, found.scale, found.screen_hours) == (digits(shape), digits(scale), None)


def test_cohens_transform():
    both = fit_two_rate(published("att-pcb-humidity"), stress={"humidity": "power"}, bounds="wald")
    result = both.at({"humidity": 85}).transform.to_json()
    expected = {"k1": "0.004924", "k2": "0.0010168", "threshold_mu": "-1.27847", "threshold_sigma": "0.44815"}
    assert {key: result[key] for key in expected} == {key: digits(text) for key, text in expected.items()}
    assert result["exponents"]["humidity"] == digits("6.1796")
    assert (result["loglik"], both.factor.loglik) == (digits("-1097.195"), digits("-1141.272"))
    assert both.supported == "two-rate"
    use = both.at({"humidity": 49.5})
    failed = [model.fraction_failed(8760 * n).value for model in (use.transform, use.factor) for n in (1, 10)]
    assert failed == [digits(text) for text in ("0.212", "0.212", "0.531", "1.000")]


def test_cohens_transform_with_a_lognormal_threshold_is_reported_as_flat():
    both = fit_two_rate(published("att-pcb-humidity"), "lognormal", stress={"humidity": "power"})
    assert both.transform_loglik == digits("-1106.202")
    assert not both.transform.fitted
    assert "flat towards k1 = 0" in both.transform.statement
