"""A whole damp-heat run through each of the less common makes."""

import pytest

from tests.support.running import trial

STEPS = """
steps:
  - {temperature: 60 C, humidity: 85 %RH, voltage: 48 V, power: on, dwell: 10 min}
measure: {leak: {min: 1 Mohm, every: 1 min}}
"""
HEAD = "name: damp\n"
TCP, RTU = "address: 'tcp://127.0.0.1:5020'", "address: 'rtu+tcp://127.0.0.1:5020'"
OWN = "instrument: supply"
SCANNED = "instrument: scanner, channels: [1001, 3040], series_resistor: 1 Mohm"


@pytest.mark.parametrize(
    ("chamber", "supply", "group"),
    [
        (f"weiss-simserv, {TCP}, humidity_switch: 2", "keithley-2400", OWN),
        (f"thermotron-8800, {TCP}", "keithley-2450", OWN),
        ("thermotron-8200, address: 'serial://COM3'", "keithley-2400", SCANNED),
        (f"cts, {TCP}", "keithley-2450", SCANNED),
        ("cts, address: 'serial://COM3?baud=19200&parity=O'", "keithley-2400", OWN),
        ("csz-ezt570, address: 'serial://COM3?parity=E', wire_units: F", "keithley-2450", OWN),
        (f"binder-mb1, {RTU}", "keithley-2400", OWN),
        (f"binder-mb2, {RTU}", "keithley-2450", OWN),
    ],
    ids=lambda one: one.partition(",")[0],
)
async def test_it_stresses_measures_and_ends_safe(tmp_path, chamber, supply, group):
    rig = f"""
station: makes
tick: 20 s
limits: {{temperature: [5 C, 95 C], humidity: 95 %RH, voltage: 100 V}}
safe: {{chamber: stop}}
instruments:
  chamber: {{driver: {chamber}, humidity: on}}
  supply: {{driver: {supply}, address: "GPIB0::24::INSTR", current_limit: 2 mA}}
  scanner: {{driver: keysight-34980a, address: "GPIB0::9::INSTR"}}
channels: {{leak: {{quantity: insulation, {group}}}}}
"""
    physics = """
simulation:
  chamber: {heating: 10 C/min, cooling: 10 C/min, lag: 10 s, humidity_lag: 30 s}
  product: {lag: 20 s, current: 10 uA}
  groups: {leak: {nominal: 100 Mohm}}
"""
    async with trial(tmp_path, STEPS, head=HEAD, rig=rig, physics=physics) as t:
        result = await t.finish()
        assert (result.outcome, result.safe) == ("passed", True), result.reason
        assert any(one.air > 59 and one.humidity > 80 and one.voltage == 48 for one in t.world.history())
        left = t.world.outputs()
        assert (left["supply"], left["running"], left["humidity"]) == (False, False, None)
        assert left["temperature"] == pytest.approx(25, abs=0.1)
