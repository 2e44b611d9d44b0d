"""One Modbus device: reads sets of registers in few requests, and reads back whatever it writes."""

import asyncio
import contextlib
import math
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeVar

from pydantic import Field

from drivers.driver import DriverSettings
from drivers.links import Links
from drivers.links.address import Scheme
from drivers.links.faults import Disconnected, LinkError, Refused, named
from drivers.modbus.registers import Image, Register, WordOrder
from drivers.settings.quantity import Duration
from drivers.witness import Witness

Result = TypeVar("Result")
Span = tuple[int, int, int]  # function, address, count

_SERIAL_PAUSE = 0.03
_READ_BACK_WAITS = (0.0, 0.1, 0.2)  # an F4 takes up to 100 ms to show a new setpoint
_ENDING_WAITS = (*_READ_BACK_WAITS, 0.2, 0.5, 1.0)  # a stored profile may take 2 s to end
_MOST_SCALE_READS = 4
_KEY_POLL = 0.05
_LARGEST = 1e7


class ModbusSettings(DriverSettings):
    schemes: ClassVar[tuple[Scheme, ...]] = ("tcp", "rtu+tcp", "serial")

    unit: int = Field(default=1, ge=1, le=255)
    word_order: WordOrder | None = None
    pause: Duration | None = None

    def own_parts(self) -> list[tuple[object, object]]:
        return [(1 if self.unit == 255 else self.unit, 1)]  # on TCP, 255 is the device at the address itself


@dataclass(frozen=True)
class Block:
    function: int
    address: int
    count: int
    parts: tuple[Span, ...]

    @cached_property
    def wanted(self) -> list[tuple[tuple[int, int], int]]:
        """Each word's place in an image, and in the reply."""
        addresses = (start + offset for _, start, count in self.parts for offset in range(count))
        return [((self.function, address), address - self.address) for address in addresses]


def _blocks(spans: Iterable[Span], max_read: int, max_gap: int) -> list[Block]:
    blocks: list[Block] = []
    for span in sorted(set(spans)):
        function, address, count = span
        if blocks and function > 2 and (last := blocks[-1]).function == function:
            length = max(last.count, address + count - last.address)
            if address - (last.address + last.count) <= max_gap and length <= max_read:
                blocks[-1] = Block(function, last.address, length, (*last.parts, span))
                continue
        blocks.append(Block(function, address, count, (span,)))
    return blocks


def _key(register: Register) -> str:
    return f"{register.space} {register.address} {register.bit}"


async def _nothing(*_: object) -> None:
    pass


class Device:
    def __init__(
        self,
        name: str,
        settings: ModbusSettings,
        links: Links,
        marker: Register,
        max_read: int = 125,
        max_gap: int = 0,
        write_function: int = 6,
    ) -> None:
        from drivers.links.modbus import Unit

        self.name = name
        self.line = links.modbus(settings.address)
        self.order: WordOrder = settings.word_order or "high-first"
        pause = settings.pause
        if pause is None:
            pause = 0.0 if self.line.address.scheme == "tcp" else _SERIAL_PAUSE
        self._unit = Unit(settings.unit, settings.timeout, pause, (marker.function, marker.address))
        self._max_read = max_read
        self._max_gap = max_gap
        self._write_function = write_function
        self._plans: dict[tuple[Span, ...], list[Block]] = {}
        self._presses: dict[int, tuple[bool, float]] = {}
        self.greet: Callable[[], Awaitable[None]] = _nothing  # first, on each new connection
        self.before_write: Callable[[Register], Awaitable[None]] = _nothing  # raises to forbid it
        self.greeted: tuple[int, int] | None = None  # the line's connections and losses by then
        self.scaling: set[tuple[int, int]] = set()  # where it keeps units and decimals
        self._scales: Image = {}
        self._witness = Witness()
        self._made: dict[str, Register] = {}
        self._no_evidence: set[str] = set()

    def watch(self, keyless: Iterable[Register], ignored: Iterable[Register]) -> None:
        """Which settings say more than others of a reboot, and which nothing."""
        self._witness = Witness([*map(_key, keyless)])
        self._no_evidence = set(map(_key, ignored))

    def saw_reboot(self, image: Image, setup: object = None) -> bool:
        found = {
            key: one.decode(image, self.order) for key, one in self._made.items() if self.has(one, image)
        }
        return self._witness.saw_reboot(found, self.line.losses, setup)

    async def call(self, work: Callable[[], Awaitable[Result]]) -> Result:
        """`work` must be safe to repeat: it runs again if an old connection turns out to be dead."""
        async with self.line.turn:
            was_open = self.line.is_open
            try:
                try:
                    return await self._after_greeting(work)
                except Disconnected:
                    if not was_open:
                        raise
                    return await self._after_greeting(work)
            except LinkError as error:
                raise named(self.name, error) from None

    async def _after_greeting(self, work: Callable[[], Awaitable[Result]]) -> Result:
        line = self.line
        await line.open(self._unit.timeout)
        if self.greeted != (line.connections, line.losses):
            await self.greet()
            self.greeted = (line.connections, line.losses)
        return await work()

    def spans(self, registers: Iterable[Register]) -> tuple[Span, ...]:
        spans = []
        for register in registers:
            spans.append((register.function, register.address, register.count))
            if register.decimals_at is not None:
                spans.append((3, register.decimals_at, 1))
                self.scaling.add((3, register.decimals_at))
            if register.equals is not None:
                spans.append((3, register.equals, 1))
            if register.also:
                spans += self.spans(register.also)
        return tuple(spans)

    async def read(self, *registers: Register) -> Image:
        return await self.read_spans(self.spans(registers))

    async def read_spans(self, spans: tuple[Span, ...], *, if_there: bool = False) -> Image:
        """New units or decimals count only once a second read agrees. `if_there` leaves out refusals."""
        for _ in range(_MOST_SCALE_READS):
            image = await self._read_once(spans, if_there)
            scales = {place: image[place] for place in self.scaling if place in image}
            if if_there or scales.items() <= self._scales.items():
                return image
            self._scales |= scales
        self._scales.clear()
        raise LinkError("its units or decimals differ from one read to the next; check for a second master")

    async def _read_once(self, spans: tuple[Span, ...], if_there: bool) -> Image:
        if (blocks := self._plans.get(spans)) is None:
            # Scales are read last, so that a change half way through shows.
            blocks = sorted(
                _blocks(spans, self._max_read, self._max_gap),
                key=lambda block: any(part[:2] in self.scaling for part in block.parts),
            )
        image: Image = {}
        plan = []
        for block in blocks:
            plan += await self._read_block(block, image, if_there)
        self._plans[spans] = plan
        return image

    async def _read_block(self, block: Block, image: Image, if_there: bool) -> list[Block]:
        """Returns the blocks to ask for next time, as some controllers refuse a read across a gap."""
        try:
            words = await self.line.read(self._unit, block.function, block.address, block.count)
        except Refused:
            if len(block.parts) > 1:
                smaller = _blocks(block.parts, self._max_read, 0)
                if len(smaller) == 1:
                    smaller = [Block(*part, (part,)) for part in block.parts]
                return [done for part in smaller for done in await self._read_block(part, image, if_there)]
            if not if_there:
                raise
            with contextlib.suppress(Refused):  # ask again, as a stray refusal would fit any request
                await self._read_block(block, image, if_there=False)
            return [block]
        for place, offset in block.wanted:
            image[place] = words[offset]
        return [block]

    def has(self, register: Register, image: Image) -> bool:
        """Whether it answered, and not with what stands for "not fitted"."""
        answered = register.places[-1] in image
        return answered and register.decode(image, self.order) not in register.absent

    def number(self, register: Register, image: Image) -> float:
        return register.decode(image, self.order)

    def step(self, register: Register, image: Image) -> float:
        """What one count on the wire is worth."""
        if register.decimals_at is None:
            return register.scale
        decimals = image[3, register.decimals_at]
        if decimals > 3:
            raise LinkError(f"register {register.decimals_at} gives {decimals} decimals; check the driver")
        return register.scale / 10.0**decimals

    def value(self, register: Register, image: Image) -> float | None:
        """None for a float that no instrument means."""
        number = register.decode(image, self.order)
        if register.type == "f32" and not abs(number) < _LARGEST:
            return None
        return float(f"{number * self.step(register, image):.7g}")

    def is_on(self, signal: Register, image: Image) -> bool | None:
        """None for a value that is neither on nor off."""
        number = signal.decode(image, self.order)
        state = signal.state(number) if signal.equals is None else number == image.get((3, signal.equals))
        if signal.also and any(self.is_on(test, image) for test in signal.also):
            state = True
        return None if state is None else state != signal.invert

    def state(self, signal: Register, image: Image) -> bool:
        if (state := self.is_on(signal, image)) is None:
            number = self.number(signal, image)
            raise LinkError(f"register {signal.address} reads {number:g}, which is neither on nor off")
        return state

    async def shows(
        self, test: Callable[[Image], bool], *registers: Register, waits: Iterable[float] = ()
    ) -> bool:
        """Whether `test` comes true in the time that a controller takes to act."""
        for wait in waits or _READ_BACK_WAITS:
            if wait:
                await asyncio.sleep(wait)
            if test(await self.read(*registers)):
                return True
        return False

    async def end(self, signal: Register) -> None:
        """Make the write that ends a state, such as manual mode, if it is on and there is one."""
        if signal.ended_by is None or not self.is_on(signal, await self.read(signal)):
            return
        address, value = signal.ended_by
        await self.before_write(signal)
        await self.line.write(self._unit, self._write_function, address, [value])
        if not await self.shows(lambda seen: not self.is_on(signal, seen), signal, waits=_ENDING_WAITS):
            raise Refused(f"it did not give up control when told to: {signal.problem}")

    def _note(self, register: Register, number: float | None) -> None:
        """What a setting is known to hold, or None while it is being changed."""
        key = _key(register)
        if number is None or key in self._no_evidence:
            self._witness.forget(key)
        else:
            self._made[key] = register
            self._witness.expect(key, number)

    async def write(self, register: Register, words: list[int]) -> None:
        function = 5 if register.space == "coil" else self._write_function if len(words) == 1 else 16
        await self.before_write(register)
        for address in register.write_at or (register.address,):
            await self.line.write(self._unit, function, address, words)

    async def read_coils(self, address: int, count: int) -> int:
        return await self.line.read_coils(self._unit, address, count)

    async def write_coil(self, address: int, on: bool) -> None:
        await self.line.write(self._unit, 5, address, [on])

    async def set_value(self, register: Register, value: float, what: str, image: Image) -> None:
        """`image` is a fresh read of the register. An unchanged value is not written."""
        step = self.step(register, image)
        try:
            if not math.isfinite(value):
                raise ValueError(value)
            words = register.encode(value / step, self.order)
        except ValueError:
            raise Refused(f"{what} {value:g} does not fit register {register.address}") from None
        if register.bit is not None:
            words = [register.words(image)[0] & ~(1 << register.bit) | words[0] << register.bit]
        wanted = register.decode(dict(zip(register.places, words, strict=True)), self.order)
        if words == register.words(image) and len(register.write_at) < 2:  # only one copy can be read
            self._note(register, wanted)
            return
        self._note(register, None)
        await self.write(register, words)
        # A controller may round a float to its display's first decimal, but must not keep the old value.
        slack = 0.0501 if register.type == "f32" else 0.0
        for wait in _READ_BACK_WAITS:
            if wait:
                await asyncio.sleep(wait)
            seen = self.number(register, await self.read_spans(self.spans([register])[:1]))
            if abs(seen - wanted) <= slack:
                self._note(register, seen)
                return
        raise Refused(
            f"{what} was set to {wanted * step:g} but register {register.address} reads {seen * step:g}; "
            "check the controller's own limits and locks"
        )

    async def set_state(self, signal: Register, on: bool, what: str) -> None:
        if signal.press is not None:
            await self._toggle(signal, signal.press, on, what)
            return
        image = await self.read(signal)
        if signal.state(self.number(signal, image)) is not on:
            await self.set_value(signal, signal.code_for(on), what, image)
        else:
            self._note(signal, self.number(signal, image))

    async def _toggle(self, signal: Register, key: tuple[int, int], on: bool, what: str) -> None:
        """A second press undoes the first, so one whose fate is unknown gets its time to show."""
        state = await self._after_press(signal)
        self._note(signal, None)
        if state is not on:
            await self.before_write(signal)
            self._presses[signal.address] = (on, time.monotonic() + 2 * self._unit.timeout)
            await self.line.write(self._unit, self._write_function, key[0], [key[1]], once=True)
            if await self._after_press(signal) is not on:
                raise Refused(f"{what} did not turn {'on' if on else 'off'} when its key was pressed")
        self._note(signal, signal.code_for(on))

    async def _after_press(self, signal: Register) -> bool:
        while True:
            state = self.state(signal, await self.read(signal))
            expected, deadline = self._presses.get(signal.address, (state, 0.0))
            if state is expected or time.monotonic() > deadline:
                self._presses.pop(signal.address, None)
                return state
            await asyncio.sleep(_KEY_POLL)


def plausible(number: float) -> bool:
    """False for most floats whose words are swapped, but also for a filtered value that has died away."""
    return number == 0 or 1e-9 < abs(number) < _LARGEST
