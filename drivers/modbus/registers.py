"""Registers and signals as files describe them, and their values on the wire."""

import struct
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.settings.spec import Misplaced, Name, Spec

WordOrder = Literal["low-first", "high-first"]
Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Words = Annotated[tuple[Word, ...], BeforeValidator(lambda one: [one] if isinstance(one, str | int) else one)]

Image = dict[tuple[int, int], int]  # words, by function and address
Effect = Literal["overrules", "trips", "misleads", "voids"]

_FORMATS = {"u16": ">H", "s16": ">h", "u32": ">I", "s32": ">i", "f32": ">f"}
_READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}


class Register(Spec):
    address: Word
    space: Literal["holding", "input", "coil", "discrete"] = "holding"
    type: Literal["u16", "s16", "u32", "s32", "f32"] = "u16"
    scale: float = Field(default=1.0, gt=0)
    decimals_at: Word | None = None
    mask: Word = 0xFFFF
    bit: int | None = Field(default=None, ge=0, le=15)  # of a word whose other bits are left as they are
    write_at: Words = ()  # where it is written, if not where it is read
    on: Words = ()
    off: Words = ()
    press: tuple[Word, Word] | None = None  # the address and value of a key that toggles this state
    meanings: dict[Word, Name] = {}
    also: tuple["Register", ...] = ()  # further tests, any of which turns this signal on
    equals: Word | None = None  # the signal is on while it equals the register at this address
    invert: bool = False
    absent: Words = ()  # what it reads where it is not fitted
    problem: str = ""  # what keeps a run from starting while this signal is on
    effect: Effect | None = None  # what that problem means once a run has started
    ended_by: tuple[Word, Word] | None = None  # the address and value that take control back
    program: bool = False  # it is on while a stored program runs
    refuse: bool = False  # release 1.0's word for effect: overrules
    read_only: bool = False
    unconfirmed: bool = False

    @model_validator(mode="before")
    @classmethod
    def _refusal_overrules(cls, data: Any) -> Any:
        refuses = isinstance(data, dict) and str(data.get("refuse")).lower() in ("true", "on", "yes", "1")
        return {"effect": "overrules"} | data if refuses and data.get("problem") else data

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.count > 0x10000:
            raise Misplaced("this register runs past the last address, 65535", "address")
        if self.function in (1, 2) and self.type != "u16":
            raise Misplaced("a coil or discrete input is one bit; remove its type", "type")
        if self.bit is not None and (self.function < 3 or self.type != "u16" or self.mask != 0xFFFF):
            raise Misplaced("bit is for a plain u16 register; remove its type, mask or space", "bit")
        if self.bit is not None and not {*self.on, *self.off} <= {0, 1}:
            raise Misplaced("a bit reads 0 or 1; give one of those for on and off", "bit")
        if any(address + self.count > 0x10000 for address in self.write_at):
            raise Misplaced("this register runs past the last address, 65535", "write_at")
        if set(self.on) & set(self.off):
            raise Misplaced("on and off share a value; give each its own", "on")
        if self.effect and not self.problem:
            raise Misplaced("an effect needs its problem, in words; add one", "effect")
        if self.ended_by and self.effect != "overrules":
            raise Misplaced("ended_by needs effect: overrules", "ended_by")
        return self

    @cached_property
    def count(self) -> int:
        return 1 if self.type in ("u16", "s16") else 2

    @cached_property
    def function(self) -> int:
        return _READ_FUNCTIONS[self.space]

    @cached_property
    def places(self) -> tuple[tuple[int, int], ...]:
        """The function and address of each of its words."""
        return tuple((self.function, self.address + offset) for offset in range(self.count))

    @property
    def _is_compound(self) -> bool:
        return bool(self.also) or self.equals is not None or self.invert

    @property
    def writable(self) -> bool:
        if self.read_only or self.problem or self._is_compound:
            return False
        if self.press is not None or self.write_at:
            return True
        return self.space in ("holding", "coil") and self.mask == 0xFFFF

    def overlaps(self, other: "Register") -> bool:
        are_apart = None not in (self.bit, other.bit) and self.bit != other.bit
        return self.places[0] == other.places[0] and not are_apart

    def words(self, image: Image) -> list[int]:
        return [image[place] for place in self.places]

    def decode(self, image: Image, order: WordOrder) -> float:
        """The number on the wire, before any scaling."""
        first = image[self.places[0]]
        if self.type == "u16":
            return first & self.mask if self.bit is None else first >> self.bit & 1
        if self.type == "s16":
            return first - 0x10000 if first & 0x8000 else first
        second = image[self.places[1]]
        raw = struct.pack(">HH", *((first, second) if order == "high-first" else (second, first)))
        number: float = struct.unpack(_FORMATS[self.type], raw)[0]
        return number

    def encode(self, number: float, order: WordOrder) -> list[int]:
        """Raises ValueError if `number` does not fit."""
        try:
            raw = struct.pack(_FORMATS[self.type], number if self.type == "f32" else round(number))
        except (struct.error, OverflowError):
            raise ValueError(number) from None
        words = list(struct.unpack(f">{self.count}H", raw))
        return words if order == "high-first" else words[::-1]

    def state(self, number: float) -> bool | None:
        """As a signal. With only `on` or only `off` given, any other value is the opposite."""
        if not self.on:
            return number not in (self.off or (0,))
        if number in self.on:
            return True
        return False if not self.off or number in self.off else None

    def code_for(self, on: bool) -> int:
        if on:
            return self.on[0] if self.on else int(1 not in self.off)
        return self.off[0] if self.off else int(0 in self.on)

    def inverted(self) -> "Register":
        if self._is_compound:
            return self.model_copy(update={"invert": not self.invert})
        return self.model_copy(update={"on": self.off or (() if self.on else (0,)), "off": self.on})
