import math

import pytest

from daq.profile import builtin

WEGLINSKI = """
name: example
use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models: {cm: {model: coffin-manson}, nl: {model: norris-landzberg}}
steps:
  - {temperature: -10 C}
  - repeat: 3
    steps:
      - {temperature: 80 C, ramp: 10 min, dwell: 20 min}
      - {temperature: -10 C, ramp: 10 min, dwell: 20 min}
"""


def planned(cli, tmp_path, text, *options):
    (tmp_path / "p.yaml").write_text(text)
    return cli("plan", tmp_path / "p.yaml", *options)


def test_weglinskis_example_plans_to_his_figures(cli, tmp_path):
    found = planned(cli, tmp_path, WEGLINSKI, "--json").json
    assert found["duration_h"] == pytest.approx(3)
    assert found["equivalent_hours"] == pytest.approx({"cm": 364.5, "nl": 311.6}, abs=0.05)
    assert [leg["start_s"] for leg in found["timeline"]] == [0, 0, 1800, 3600, 5400, 7200, 9000]


def test_cycled_power_and_modulated_vibration_earn_their_share(cli, tmp_path):
    text = """
name: shares
use: {voltage: 10 V, vibration: 1 Grms}
models: {v: {model: inverse-power, stress: voltage, exponent: 2}, g: {model: inverse-power, stress: vibration, exponent: 2}}
steps:
  - {voltage: 20 V, power: {on_for: 3 s, off_for: 1 s}, vibration: {high: 3 Grms, period: 1 min}, dwell: 2 h}
"""  # noqa: E501
    hours = planned(cli, tmp_path, text, "--json").json["equivalent_hours"]
    assert hours == pytest.approx({"v": 2 * 4 * 0.75, "g": 2 * 9 / 3}, rel=0.002)


def test_self_heating_counts_in_the_preview(cli, tmp_path):
    text = """
name: warm
self_heating: 30 K
use: {temperature: 45 C}
models: {a: {model: arrhenius, activation_energy: 0.6 eV}}
steps: [{temperature: 50 C, voltage: 48 V, power: on, dwell: 3 h}]
"""
    assert planned(cli, tmp_path, text, "--json").json["equivalent_hours"]["a"] == pytest.approx(
        3 * 8.7493, rel=1e-4
    )


def test_it_prints_and_draws(cli, tmp_path):
    done = cli("plan", "hass-psu", "--plot", tmp_path / "plan.png")
    assert "hot: 50 °C at 12 K/min, 10 Grms" in done.out
    assert "hass-psu: 8 steps, 3 h 05 min" in done.out
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", builtin.names())
def test_every_ready_profile_fits_its_rig(cli, name):
    found = cli("plan", name, "--rig", builtin.RIGS / f"{name}.yaml", "--json").json
    assert found["cautions"] == []
    assert all(math.isfinite(hours) and hours > 0 for hours in found["equivalent_hours"].values())


def test_what_is_probably_not_meant_is_pointed_out(cli, tmp_path):
    text = "name: x\nmeasure: {output: {every: 1 s, min: 1 V}}\nsteps: [{voltage: 5 V, dwell: 1 h}]"
    out = planned(cli, tmp_path, text, "--rig", builtin.RIGS / "hass-psu.yaml").out
    assert "no step says power: on" in out
    assert "output is never judged" in out
