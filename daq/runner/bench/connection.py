"""A rig's instruments, built and connected, with the clock that they run by."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import daq
from daq.profile.rig import Rig
from daq.records import Json
from daq.runner.bench.hands import Hands
from daq.runner.clock import Clock
from drivers.links import Links
from drivers.roles import Identity, Instrument
from drivers.settings.source import Source
from drivers.trace import Trace

_CLOSE_S = 5.0


@dataclass(frozen=True)
class Bench:
    rig: Rig
    clock: Clock
    instruments: Mapping[str, Instrument]
    identities: dict[str, Identity] = field(default_factory=dict)  # whom the drivers accept, once known
    hands: Hands = field(default_factory=Hands)


def _about(rig: Rig, clock: Clock) -> Json:
    """All that a replay needs to build the same drivers."""
    entries = {}
    for name, wired in rig.instruments.items():
        typed = rig.spec.instruments[name].model_extra or {}
        settings = {key: typed[key] for key in typed if key in wired.driver.settings.model_fields}
        entries[name] = {"driver": wired.driver_name, "settings": settings}
        if wired.driver_name.lower().endswith((".yaml", ".yml")):
            entries[name]["map"] = Source.read(Path(rig.source.name).parent / wired.driver_name).text
    made = {"software": daq.__version__, "started": clock.utc().isoformat()}
    return made | {"simulated": rig.spec.simulation is not None, "instruments": entries}


@contextlib.asynccontextmanager
async def open_bench(
    rig: Rig, clock: Clock, links: Links | None = None, trace: Path | None = None, hands: Hands | None = None
) -> AsyncIterator[Bench]:
    """Touches nothing until an instrument is called. Its links close with it."""
    shared = links or Links()
    if rig.is_read_only and (
        address := getattr(settings := rig.instruments["chamber"].settings, "address", "")
    ):
        shared.forbid_writes(address, getattr(settings, "unit", 0))
    if trace:
        shared.trace = await asyncio.to_thread(Trace, trace, _about(rig, clock), clock.now)
    instruments = {
        name: wired.driver.build(name, wired.settings, shared) for name, wired in rig.instruments.items()
    }
    for name, instrument in instruments.items():
        if shared.trace:
            shared.trace.follow(name, instrument)
    try:
        yield Bench(rig, clock, instruments, shared.identities, hands or Hands())
    finally:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_S):
                await asyncio.gather(*(instrument.close() for instrument in instruments.values()))
        await shared.close()
        if shared.trace:
            await asyncio.to_thread(shared.trace.close)
