"""A rig's instruments, built and connected, with the clock that they run by."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field

from daq.profile.rig import Rig
from daq.runner.clock import Clock
from drivers.links import Links
from drivers.roles import Identity, Instrument

_CLOSE_S = 5.0


@dataclass(frozen=True)
class Bench:
    rig: Rig
    clock: Clock
    instruments: Mapping[str, Instrument]
    identities: dict[str, Identity] = field(default_factory=dict)  # whom the drivers accept, once known


@contextlib.asynccontextmanager
async def open_bench(rig: Rig, clock: Clock, links: Links | None = None) -> AsyncIterator[Bench]:
    """Touches nothing until an instrument is called. Its links close with it."""
    shared = links or Links()
    if rig.is_read_only and (
        address := getattr(settings := rig.instruments["chamber"].settings, "address", "")
    ):
        shared.forbid_writes(address, getattr(settings, "unit", 0))
    instruments = {
        name: wired.driver.build(name, wired.settings, shared) for name, wired in rig.instruments.items()
    }
    try:
        yield Bench(rig, clock, instruments, shared.identities)
    finally:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_S):
                await asyncio.gather(*(instrument.close() for instrument in instruments.values()))
        await shared.close()
