"""One address, and links to it that let nothing but questions through."""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from daq.errors import InstrumentError
from daq.runner.identify.found import Found
from drivers.catalog import find_driver
from drivers.links import Links
from drivers.links.address import Address
from drivers.trace import Trace

PATIENCE_S = 0.7  # for each question, most of which get no answer
SURE_PATIENCE_S = 2.0  # where the language is known


@dataclass(frozen=True)
class Asking:
    address: Address
    unit: int | None
    driver: str | None
    patience_s: float
    trace: Trace | None = None
    visa_manager: Any = None
    asked: list[str] = field(default_factory=list)

    @contextlib.asynccontextmanager
    async def links(self) -> AsyncIterator[Links]:
        """Fresh ones, so that no language meets what another has left."""
        links = Links(self.visa_manager)
        links.forbid_writes(self.address.text, self.unit or 1)
        links.trace = self.trace
        try:
            yield links
        finally:
            await links.close()

    async def read_chamber(self, found: Found, **settings: Any) -> None:
        """With the first of its drivers, for values to hold against the panel."""
        driver = find_driver(found.drivers[0])
        async with self.links() as links:
            try:
                given = driver.settings.model_validate({"address": found.address, **settings})
                chamber = driver.build("chamber", given, links)
                await chamber.connect()
                diagnosis = await chamber.diagnose()
            except ValidationError:
                found.notes.append(f"{found.drivers[0]} cannot use this kind of address or unit.")
            except InstrumentError as error:
                found.notes.append(f"It could not be read: {error.problem}.")
            else:
                found.values |= diagnosis.values
                found.notes += [f"Problem: {problem}." for problem in diagnosis.problems]
