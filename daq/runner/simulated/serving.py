"""Serves a rig's twins, and gives back the rig with their addresses filled in."""

import contextlib
import os
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, replace

from daq.profile.profile import Profile
from daq.profile.rig import Rig, rig_from
from daq.profile.simulation import SimulationSpec
from daq.runner.clock import VirtualClock
from daq.runner.simulated.hands import SimulatedHands
from daq.runner.simulated.pacing import paced
from daq.runner.simulated.physics import build_world, schedule_faults, seat_units
from daq.runner.simulated.rig_text import rig_text
from daq.runner.simulated.twins import build_twins, wire_meters, written
from drivers.links import Links
from drivers.settings.source import Source
from sim.links.bus import Resource
from sim.links.modbus import Line
from sim.links.text import TextTwin, serve_text
from sim.links.wire import Pace
from sim.modbus.device import ModbusTwin
from sim.scpi.cts import Cts
from sim.scpi.keithley_scanners import K2700
from sim.scpi.low_current import K6517B, Picoammeter
from sim.scpi.source_meters import K2400
from sim.twin import Twin
from sim.world import World

_TERMINATORS = {"lf": b"\n", "cr": b"\r", "crlf": b"\r\n"}


@dataclass(frozen=True)
class Simulation:
    rig: Rig
    world: World
    twins: Mapping[str, Twin]
    nearby: Mapping[str, object]  # by address; empty over TCP

    def links(self) -> Links:
        """Fresh ones, as a new process would have."""
        return Links(nearby=self.nearby)

    def hands(self) -> SimulatedHands:
        return SimulatedHands(self.world, self.twins)


@contextlib.asynccontextmanager
async def simulate(
    rig: Rig, profile: Profile | None, seed: int, now: Callable[[], float], over_tcp: bool = False
) -> AsyncIterator[Simulation]:
    """None of the rig's own addresses is ever contacted. With `over_tcp`, other processes can connect too.

    If `now` is a virtual clock's, the instruments take their time on that clock.
    """
    spec = rig.spec.simulation or SimulationSpec()
    world = build_world(rig, spec, seed, now)
    twins = build_twins(rig, world)
    seat_units(rig, spec, world, profile)
    wire_meters(rig, spec, world, twins, profile.spec.measure if profile else {})
    with world:
        world.settle()  # now that it has a supply, which is off
    schedule_faults(rig, spec, world)
    async with contextlib.AsyncExitStack() as stack:
        exchange = _Exchange(rig, spec, stack, over_tcp)
        changes = {name: await exchange.serve(name, twin) for name, twin in twins.items()}
        served, clock = _readdressed(rig, changes, over_tcp), getattr(now, "__self__", None)
        if spec.timing == "real" and isinstance(clock, VirtualClock):
            served = paced(served, rig, twins, clock)
        yield Simulation(served, world, twins, {} if over_tcp else exchange.nearby)


def _readdressed(rig: Rig, changes: Mapping[str, Mapping[str, str]], over_tcp: bool) -> Rig:
    source = rig.source
    instruments = {name: {**entry, **changes[name]} for name, entry in source.data["instruments"].items()}
    data = {**source.data, "instruments": instruments, "simulation": source.data.get("simulation", {})}
    if not over_tcp:
        return rig_from(replace(source, data=data))
    data = {"station": data["station"], "tick": "1 s"} | {key: data[key] for key in data if key != "tick"}
    remark = "Simulated instruments. These addresses answer only while their simulator runs."
    return rig_from(Source.parse(rig_text(data, remark), source.name))


class _Exchange:
    """Opens one port for each address of the rig, so that what shared a line still does."""

    def __init__(
        self, rig: Rig, spec: SimulationSpec, stack: contextlib.AsyncExitStack, over_tcp: bool
    ) -> None:
        self._rig = rig
        self._pty = spec.pty
        self._stack = stack
        self._over_tcp = over_tcp
        self._served: dict[object, str] = {}
        self._lines: dict[str, Line] = {}
        self.nearby: dict[str, object] = {}

    async def serve(self, name: str, twin: Twin) -> dict[str, str]:
        """The settings that change."""
        settings, given = self._rig.instruments[name].settings, written(self._rig, name)
        address, pace = given["address"], Pace(settings.timeout, hurried=not self._over_tcp)
        if isinstance(twin, ModbusTwin):
            if address not in self._lines:
                line = self._lines[address] = Line(not address.startswith("tcp:"), pace)
                self._served[address] = await self._serve_line(line, address)
            self._lines[address].twins[settings.unit] = twin
            return {"address": self._served[address], "pause": "0 s"}
        assert isinstance(twin, TextTwin)
        if twin not in self._served:
            self._served[twin] = await self._serve_text(twin, address, given.get("terminator"), pace)
        changes = {key: "0 s" for key in type(settings).model_fields if key.endswith("_pause")}
        if isinstance(twin, Cts) and twin.bus_address:  # its frames now come through a serial server
            changes["bus_address"] = str(twin.bus_address)
        return {"address": self._served[twin], **changes}

    async def _serve_line(self, line: Line, address: str) -> str:
        if self._pty and address.startswith("serial:"):
            if not hasattr(os, "openpty"):
                raise self._rig.source.error(
                    ("simulation", "pty"), "Windows has no pseudo-terminals; remove pty"
                )
            return f"serial://{line.serve_pty(self._stack)}?baud=19200&parity=N"
        served = f"{'rtu+tcp' if line.rtu else 'tcp'}://127.0.0.1:{await line.serve_tcp(self._stack)}"
        self.nearby[served] = line.dial
        return served

    async def _serve_text(self, twin: TextTwin, address: str, terminator: str | None, pace: Pace) -> str:
        visa = "://" not in address
        if terminator:
            twin.reply_end = _TERMINATORS[terminator.lower()]
            twin.runs_on = twin.reply_end[-1:]
        if visa and not self._over_tcp:
            on_cr = isinstance(twin, Picoammeter | K2700 | K2400) and not isinstance(twin, K6517B)
            if on_cr and address.upper().startswith("ASRL"):
                twin.runs_on, twin.reply_end = b"\r", twin.reply_end if terminator else b"\r"
            self.nearby[address] = Resource(twin, address)
            return address
        port = await serve_text(twin, pace, self._stack)
        return f"TCPIP0::127.0.0.1::{port}::SOCKET" if visa else f"tcp://127.0.0.1:{port}"
