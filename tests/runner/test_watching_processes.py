"""However a real process ends, its own outputs go off and no write reaches a chamber that it only watches."""

import asyncio
import signal
import sys
import time

import pytest

from daq.runner.simulated import simulate
from tests.runner.test_watching import physics, rig, writes
from tests.support.running import rig_of

__all__ = ["writes"]
PROFILE = "name: watched\nsteps: [{voltage: 12 V, power: on, dwell: 1 h, until: {program: ends}}]"


async def stressrig(*arguments):
    quiet = {"stdout": asyncio.subprocess.DEVNULL, "stderr": asyncio.subprocess.DEVNULL}
    return await asyncio.create_subprocess_exec(sys.executable, "-m", "daq", *arguments, **quiet)


async def comes_true(condition):
    async with asyncio.timeout(90):
        while not condition():
            await asyncio.sleep(0.02)


@pytest.mark.parametrize("ending", ["SIGKILL", "SIGTERM", "safe"])
async def test_no_ending_writes_to_the_chamber(tmp_path, writes, ending):
    wiring = rig_of(rig() + physics().replace("after: 1 min", "after: 0 s"))
    async with simulate(wiring, None, 1, time.monotonic, over_tcp=True) as simulation:
        (rig_file := tmp_path / "rig.yaml").write_text(simulation.rig.source.text)
        (profile := tmp_path / "watched.yaml").write_text(PROFILE)
        world = simulation.world
        runner = await stressrig("run", profile, "--rig", rig_file, "--data", tmp_path / "data")
        try:
            await comes_true(lambda: world.outputs()["supply"])
            if ending == "safe":
                assert await (await stressrig("safe", "--rig", rig_file)).wait() == 0
            else:
                runner.send_signal(getattr(signal, ending))
            await comes_true(lambda: not world.outputs()["supply"])
            # It waits for the lock, which the guard holds until its work is done.
            assert await (await stressrig("safe", "--rig", rig_file)).wait() == 0
        finally:
            if runner.returncode is None:
                runner.kill()
            await runner.wait()
        assert (writes, world.outputs()["temperature"]) == ([], 80)
