"""Real drivers in front of the simulator's twins, on a clock that the caller moves."""

import contextlib
from dataclasses import dataclass

from daq.profile.rig import rig_from
from daq.runner.bench.connection import open_bench
from daq.runner.clock import Clock
from daq.runner.simulated import simulate
from drivers.settings.source import Source
from tests.support.visa_bus import real_links

_LIMITS = (
    "limits: {temperature: [-60 C, 150 C], humidity: 95 %RH, vibration: 40 Grms, voltage: 60 V, load: 10 A}"
)


@dataclass
class Twins:
    now: float = 0.0
    world: object = None
    instruments: dict = None
    twins: dict = None

    def __getitem__(self, name):
        return self.instruments[name]


@contextlib.asynccontextmanager
async def twins(more="", over_tcp=False, seed=1, trace=None, **instruments):
    """Each keyword names an instrument, and gives its settings as the inside of a YAML mapping."""
    lines = [f"  {name}: {{{settings}}}" for name, settings in instruments.items()]
    text = "\n".join(["station: twins", _LIMITS, "instruments:", *lines, more])
    rig = rig_from(Source.parse(text if "simulation:" in more else text + "\nsimulation: {}", "rig.yaml"))
    made = Twins()
    async with (
        simulate(rig, None, seed, lambda: made.now, over_tcp=over_tcp) as simulation,
        real_links(simulation) as (links, _),
    ):
        made.world, made.twins = simulation.world, simulation.twins
        if trace:
            async with open_bench(simulation.rig, Clock(), links, trace) as bench:
                made.instruments = bench.instruments
                yield made
            return
        made.instruments = {
            name: wired.driver.build(name, wired.settings, links)
            for name, wired in simulation.rig.instruments.items()
        }
        yield made


async def cycle_for(rig, hours, tick):
    """-40 to 125 °C at 10 K/min with 30 min dwells, written as the runner does. Returns the setpoints set."""
    ramp, dwell, last, count = 990, 1800, None, 0
    start = rig.now
    while rig.now - start < hours * 3600:
        phase = (rig.now - start) % (2 * (ramp + dwell))
        rise = min(phase, ramp) - min(max(phase - ramp - dwell, 0), ramp)
        if (celsius := round(-40 + rise / 6, 1)) != last:
            await rig["chamber"].set_temperature(celsius)
            last, count = celsius, count + 1
        rig.now += tick
    return count
