"""Any board whose relays are Modbus coils. Without a `model`, it is asked only functions 1 and 5."""

import asyncio
import contextlib
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, Self

from pydantic import model_validator

from drivers.channels import OwnChannels, chosen, in_short
from drivers.driver import Driver
from drivers.links import Links
from drivers.links.faults import Disconnected, LinkError, Protected, Refused
from drivers.modbus.device import Device, ModbusSettings
from drivers.modbus.registers import Register, Word
from drivers.relays import RelayWitness, describe_relays, not_moved
from drivers.roles import Abilities, Diagnosis, Identity, RelayReading
from drivers.settings.spec import Misplaced

_LONGEST_READ = 2000  # coils
_AT_A_TIME = 16  # under a second at 9600 baud
_READ_BACK_WAITS = (0.0, 0.05, 0.2)


@dataclass(frozen=True)
class _Model:
    coils: range = range(0x10000)  # those that are relays
    modes_at: int | None = None  # a register for each relay, which must hold 0
    watchdog_flag: int | None = None
    doubts: tuple[str, ...] = ()


_FAIL_SAFE = ("its watchdog and fail-safe values, which only its maker's utility shows",)
_MODELS = {
    None: _Model(doubts=("what its relays do when the PC goes silent; pull the cable to see",)),
    "waveshare": _Model(range(0xFF), modes_at=0x1000),  # coil 255 means every relay
    "moxa-e1214": _Model(range(6), watchdog_flag=4144),  # coils from 16 start pulse trains
    "adam-6050": _Model(range(16, 22), doubts=_FAIL_SAFE),
    "adam-6060": _Model(range(16, 22), doubts=_FAIL_SAFE),
    "adam-4150": _Model(range(16, 24), doubts=_FAIL_SAFE),
}


class RelaySettings(ModbusSettings):
    channels: OwnChannels
    first_coil: Word | None = None
    model: Literal["waveshare", "moxa-e1214", "adam-6050", "adam-6060", "adam-4150"] | None = None

    @model_validator(mode="after")
    def _on_the_board(self) -> Self:
        known = _MODELS[self.model].coils
        if self.word_order:
            raise Misplaced("a coil has no word order; remove it", "word_order")
        for channel, coil in zip(self.channels, self.coils, strict=True):
            if coil not in known:
                raise Misplaced(
                    f"channel {channel} would be coil {coil}, and the relays of {self.model or 'a board'} "
                    f"are coils {known[0]} to {known[-1]}; correct channels or first_coil",
                    "channels",
                )
        if max(self.coils) - min(self.coils) >= _LONGEST_READ:
            problem = f"one request reads {_LONGEST_READ} coils at most; split these between two entries"
            raise Misplaced(problem, "channels")
        return self

    @cached_property
    def coils(self) -> tuple[int, ...]:
        first = _MODELS[self.model].coils[0] if self.first_coil is None else self.first_coil
        return tuple(first + channel - 1 for channel in self.channels)

    def own_parts(self) -> list[tuple[object, object]]:
        unit = super().own_parts()[0][0]
        return [(unit, f"coil {coil}") for coil in self.coils]


class ModbusRelays:
    def __init__(self, name: str, settings: RelaySettings, links: Links) -> None:
        self._channels, self._coils, self._model = settings.channels, settings.coils, _MODELS[settings.model]
        self._identity = Identity("Modbus", f"{settings.model or 'relay'} board")
        self._lowest, self._count = min(self._coils), max(self._coils) - min(self._coils) + 1
        self._is_one_run = self._coils == tuple(range(self._lowest, self._lowest + self._count))
        self._device = Device(name, settings, links, Register(address=self._lowest, space="coil"))
        self._device.greet = self._pass_late_reply
        self._witness = RelayWitness()
        self._due = 0  # the relays whose last order was to close

    async def connect(self) -> Identity:
        await self._device.call(self._closed)
        return self._identity

    async def read_relays(self) -> RelayReading:
        async def work() -> RelayReading:
            closed, fault = await self._closed(), await self._fault()
            rebooted = self._witness.read(closed, self._device.line.losses)
            return RelayReading(closed, fault, rebooted and not fault)

        return await self._device.call(work)

    async def set_relays(self, which: int, closed: bool) -> None:
        which &= (1 << len(self._coils)) - 1
        if not closed:
            self._due &= ~which
            self._witness.opening(which)
            if which:
                await self._device.call(partial(self._open, which))
            return
        # A few at a time, so that an "off" gets the line. One that it opens is then not closed after all.
        self._due |= which
        places = chosen(range(len(self._coils)), which)
        for start in range(0, len(places), _AT_A_TIME):
            few = sum(1 << place for place in places[start : start + _AT_A_TIME])
            await self._device.call(partial(self._close, few))

    async def diagnose(self) -> Diagnosis:
        async def work() -> Diagnosis:
            values = describe_relays(self._channels, await self._closed()) | {"coils": in_short(self._coils)}
            problems = [await self._fault(), await self._wrong_modes((1 << len(self._coils)) - 1)]
            return Diagnosis(values, list(filter(None, problems)), unconfirmed=self._model.doubts)

        return await self._device.call(work)

    async def close(self) -> None:
        await self._device.line.close()

    async def _pass_late_reply(self) -> None:
        """On RTU a reply from before a loss fits the next read, so that read is not believed."""
        if self._device.line.losses and self._device.line.address.scheme != "tcp":
            with contextlib.suppress(Refused):
                await self._closed()

    async def _close(self, which: int) -> None:
        if not (which := which & self._due):
            return
        if fault := await self._fault():
            raise Protected(fault)
        if problem := await self._wrong_modes(which):
            raise Refused(problem)
        before = await self._closed()
        self._witness.before_closing(self._channels, which, before, self._device.line.losses)
        for coil in chosen(self._coils, which & ~before):
            await self._device.write_coil(coil, True)
        await self._confirm(which, True)
        self._witness.closed(which, self._device.line.losses)

    async def _open(self, which: int) -> None:
        """Each coil takes a request, so those that are closed go first. One refusal holds up no other."""
        self._witness.opening(which)
        first = which
        if which.bit_count() > 1:
            try:
                first &= await self._closed()
            except Disconnected:
                raise
            except LinkError:
                pass  # a board that cannot be read may still obey
        await self._write_open(first)
        if first != which:
            await self._write_open(which & ~first & await self._closed())
        await self._confirm(which, False)

    async def _write_open(self, which: int) -> None:
        for coil in chosen(self._coils, which):
            with contextlib.suppress(Refused):  # reading back will name it
                await self._device.write_coil(coil, False)

    async def _confirm(self, which: int, closed: bool) -> None:
        for wait in _READ_BACK_WAITS:
            if wait:
                await asyncio.sleep(wait)
            seen = await self._closed()
            if not (wrong := which & (~seen if closed else seen)):
                return
        raise Refused(f"{not_moved(self._channels, wrong, closed)}; check the board's modes and its watchdog")

    async def _closed(self) -> int:
        try:
            bits = await self._device.read_coils(self._lowest, self._count)
        except Refused as refusal:
            raise Refused(f"{refusal}; check that it has the coils {in_short(self._coils)}") from None
        if self._is_one_run:
            return bits
        return sum((bits >> coil - self._lowest & 1) << place for place, coil in enumerate(self._coils))

    async def _fault(self) -> str | None:
        """The flag is the evidence that power was cut, so it is never cleared here."""
        flag = self._model.watchdog_flag
        if flag is not None and await self._device.read_coils(flag, 1):
            return f"its watchdog has acted; find out why, and clear its flag (coil {flag})"
        return None

    async def _wrong_modes(self, which: int) -> str | None:
        """A board with no inputs has no mode registers."""
        if (first := self._model.modes_at) is None:
            return None
        coils = chosen(self._coils, which)
        image = await self._device.read_spans(tuple((3, first + coil, 1) for coil in coils), if_there=True)
        channels = zip(chosen(self._channels, which), coils, strict=True)
        if linked := [channel for channel, coil in channels if image.get((3, first + coil))]:
            return f"an input controls relay {in_short(linked)}; set its mode to 0"
        return None


def _abilities(settings: RelaySettings) -> Abilities:
    return Abilities(frozenset({"relays"}), channels=settings.channels)


RELAYS = Driver(RelaySettings, _abilities, ModbusRelays)
