"""A real process on a rack of twins, over real sockets. The test serves them, so it has their truth."""

import asyncio
import sys
import time

import psutil
import pytest

from daq.runner.simulated import simulate
from tests.support.processes import end_with_children, wait_for
from tests.support.racks import check_order, loads, n5700, relays, rig_text, spells
from tests.support.running import profile_of, rig_of

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")

PROFILE = """
name: rack
measure: {output: {every: 5 s, min: 11 V, max: 13 V}}
steps: [{voltage: {logic: 5 V, supply: 24 V}, power: on, load: 1 A, dwell: 1 h}]
"""
FRAME = (
    'supply: {driver: keysight-n6700, address: "TCPIP0::127.0.0.1::5027::SOCKET", '
    "channels: 1-3, slots: 1-3, current_limit: 2 A}"
)
RIG = rig_text(
    n5700("logic"),
    relays(3, more="switches: logic"),
    FRAME,
    loads(3),
    count=3,
    extra="power_order: [logic, 1 s, supply, loads]",
)


async def test_after_sigkill_the_guard_has_every_channel_off_in_order(tmp_path):
    async with simulate(rig_of(RIG), profile_of(PROFILE), 1, time.monotonic, over_tcp=True) as simulation:
        world = simulation.world
        (tmp_path / "rig.yaml").write_text(simulation.rig.source.text)
        (tmp_path / "p.yaml").write_text(PROFILE)
        command = (sys.executable, "-m", "daq", "run", "p.yaml", "--rig", "rig.yaml", "--json")
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
        runner = await asyncio.create_subprocess_exec(*command, cwd=tmp_path, **streams)
        family = [psutil.Process(runner.pid)]
        try:
            await asyncio.to_thread(wait_for, lambda: all(spells(world, slot, "loads") for slot in "123"))
            family += family[0].children()
            runner.kill()
            _, said = await asyncio.wait_for(runner.communicate(), 60)  # the guard has the pipe too
        finally:
            end_with_children(family)
        assert b"The rig is now safe" in said
        assert not any(world.outputs()[kind] for kind in ("supply", "load", "relays"))
        for slot in "123":
            check_order(world, slot, "logic", "supply", 1)
            check_order(world, slot, "supply", "loads", 0)
