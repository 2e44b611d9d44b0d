"""Drift between two scans that are a day apart is not put down to the heating."""

import pytest

from tests.support.racks import SCANNER
from tests.support.running import trial

RIG = f"""
station: soak
tick: 5 min
limits: {{temperature: [0 C, 100 C]}}
instruments: {{chamber: {{driver: watlow-f4t, address: "tcp://127.0.0.1:5020"}}, {SCANNER}}}
channels: {{parts: {{quantity: resistance, instrument: scanner, channels: 101-103}}}}
"""
HEAD = "name: soak\nmeasure: {parts: {every: 24 h, rise: 1.5 %, max: 2 kohm}}\n"
SOAK = "steps: [{temperature: 85 C, rate: 5 C/min, dwell: 50 h}]"


@pytest.mark.parametrize(("drift", "verdict"), [("25 %", "fail"), ("0 %", "pass")])
async def test_a_seldom_scanned_group_gets_its_baseline_within_an_hour(tmp_path, drift, verdict):
    world = f"simulation: {{groups: {{parts: {{kind: conductor, nominal: 1 kohm, drift: {drift}}}}}}}"
    async with trial(tmp_path, SOAK, head=HEAD, rig=RIG, physics=world) as t:
        result = await t.finish()
        hours = [at_s / 3600 for at_s, _ in t.scans()]
        assert hours == pytest.approx([0, 0.75, 1.25, 24, 48, 50.25], abs=0.15)
        first, last = (t.scans()[at][1].values for at in (2, -1))
        assert [unit.verdict for unit in result.units] == [verdict] * 3
        assert ((last / first - 1 > 0.015) == (verdict == "fail")).all()


async def test_a_resume_early_in_the_soak_does_not_put_the_baseline_off(tmp_path):
    world = "simulation: {groups: {parts: {kind: conductor, nominal: 1 kohm, drift: 25 %}}}"
    async with trial(tmp_path, SOAK, head=HEAD, rig=RIG, physics=world) as t:
        await t.crash(at_s=1800)
        result = await t.finish()
        assert [unit.verdict for unit in result.units] == ["fail"] * 3
