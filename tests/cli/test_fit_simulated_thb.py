"""From the simulator's hidden kinetics, through drivers, judge and store, and back out of `fit`."""

import math

import pytest

RIG = """
station: thb
tick: 1 h
limits: {temperature: [5 C, 125 C], humidity: 95 %RH, voltage: 250 V}
instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", humidity: on}
  supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET", current_limit: 1 A}
  scanner: {driver: keysight-34970a, address: "GPIB0::1::INSTR"}
channels:
  insulation:
    quantity: insulation
    instrument: scanner
    channels: [101-136, 201-236, 301-336]
    series_resistor: 1 Mohm
simulation:
  groups:
    insulation:
      nominal: 20 Gohm
      failed: 200 kohm
      filaments:
        {growth: 300 h, arrest: 150 h, bias: 100 V, threshold: 0.25, shape: 2.2,
         activation_energy: 0.9 eV, humidity_exponent: 3}
"""
PROFILE = """
name: thb
simulated_rig: rig.yaml
measure:
  insulation: {{every: 10 h, min: 100 Mohm}}
steps:
  - {{temperature: {} C, humidity: {} %RH, voltage: 100 V, power: on, dwell: 400 h}}
"""


def test_the_fit_recovers_the_simulators_hidden_parameters(cli, tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)
    for seed, conditions in enumerate([(85, 85), (75, 85), (85, 65)]):
        (tmp_path / "thb.yaml").write_text(PROFILE.format(*conditions))
        ran = cli("run", tmp_path / "thb.yaml", "--sim", "--seed", seed, "--json")
        assert ran.status == 1, ran.err
    use = ("--use", "temperature=85", "--use", "humidity=85")
    options = ("--stress", "peck", "--two-rate", *use, "--at", "100", "--confidence", "99%")
    result = cli("fit", "--profile", "thb", *options, "--json").json["two_rate"]
    assert result["supported"] == "two-rate"
    bounds = result["bounds"] | result["bounds"]["exponents"]
    hidden = {"activation_ev": 0.9, "humidity": 3, "k1": 1 / 300, "k2": 1 / 150}
    for name, truth in (hidden | {"threshold_mu": math.log(0.25), "threshold_sigma": 1 / 2.2}).items():
        assert bounds[name]["lower"] < truth < bounds[name]["upper"], name
    assert (result["activation_ev"], result["exponents"]["humidity"]) == pytest.approx((0.9, 3), rel=0.4)
    failed = result["at"][0]["fraction_failed"]
    assert failed["lower"] < 1 - math.exp(-(((1 - math.exp(-1)) / 3 / 0.25) ** 2.2)) < failed["upper"]
