"""A rig's instruments, built and connected, with the clock that they run by."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping
from dataclasses import asdict, dataclass

from daq.errors import InstrumentError
from daq.profile.rig import Rig
from daq.records import Json
from daq.runner.clock import Clock
from drivers.links import Links
from drivers.roles import Instrument

_CLOSE_S = 5.0


@dataclass(frozen=True)
class Bench:
    rig: Rig
    clock: Clock
    instruments: Mapping[str, Instrument]

    async def identify(self) -> dict[str, Json]:
        """Connect to everything. One error lists every instrument that did not answer."""
        answers = await asyncio.gather(
            *(i.connect() for i in self.instruments.values()), return_exceptions=True
        )
        identities, errors = {}, []
        for name, answer in zip(self.instruments, answers, strict=True):
            if isinstance(answer, InstrumentError):
                errors.append(answer)
            elif isinstance(answer, BaseException):
                raise answer
            else:
                wired = self.rig.instruments[name]
                due = wired.calibration_due.isoformat() if wired.calibration_due else None
                identities[name] = {"driver": wired.driver_name, **asdict(answer), "calibration_due": due}
        if errors:
            lines = [
                errors[0].problem,
                *map(str, errors[1:]),
                f"See: stressrig check --rig {self.rig.source.name}",
            ]
            raise InstrumentError(errors[0].instrument, "\n".join(lines))
        return identities


@contextlib.asynccontextmanager
async def open_bench(rig: Rig, clock: Clock, links: Links | None = None) -> AsyncIterator[Bench]:
    """Touches nothing until an instrument is called. Links that are given stay the giver's to close."""
    shared = links or Links()
    instruments = {
        name: wired.driver.build(name, wired.settings, shared) for name, wired in rig.instruments.items()
    }
    try:
        yield Bench(rig, clock, instruments)
    finally:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_S):
                await asyncio.gather(*(instrument.close() for instrument in instruments.values()))
        if links is None:
            await shared.close()
