"""What all meters share, and the ones with a single input."""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from sim.physics.chance import noise, noise_key
from sim.scpi.device import (
    OVERLOAD,
    RELAY_S,
    Handler,
    Parser,
    ScpiError,
    ScpiTwin,
    argument,
    block,
    boolean,
    choice,
    number,
    one_of,
)
from sim.world import World

# What is on the wires, and its noise as a share: by function, offset compensation and input resistance.
Probe = Callable[[str, bool, float], tuple[float, float]]

FUNCTIONS = {
    "VOLT": ("VOLTage[:DC]", "voltage"),
    "CURR": ("CURRent[:DC]", "current"),
    "RES": ("RESistance", "resistance"),
    "FRES": ("FRESistance", "resistance-4w"),
    "TEMP": ("TEMPerature", "temperature"),
}
THERMOCOUPLES = choice(*"BEJKNRST")
_FLOORS = {"VOLT": 2e-7, "CURR": 1e-9, "RES": 1e-4, "FRES": 1e-5, "TEMP": 0.03}
_DIVIDER_OHMS, _AMPLIFIER_OHMS = 1e7, 5e10
_MAINS_HZ = 50


def nothing(function: str, compensated: bool, ohms: float) -> tuple[float, float]:
    return (0.0 if function in ("voltage", "current") else math.inf), 0.0


@dataclass(frozen=True, slots=True)
class _Setup:
    """What a channel's settings come to."""

    function: str
    fixed: float  # its range; 0 on autorange
    seconds: float
    settles: bool  # it waits by itself for a high resistance
    compensated: bool
    high_impedance: bool
    relative: bool
    checks_open: bool


class MeterTwin(ScpiTwin):
    tops = {"VOLT": 1000.0, "CURR": 3.0, "RES": 1e8, "FRES": 1e8}
    floors = _FLOORS
    smallest = {"VOLT": 0.1, "CURR": 1e-4, "RES": 100.0, "FRES": 100.0}
    cycles: Parser = staticmethod(one_of(0.02, 0.2, 1, 10, 100))
    measures_in_s = 0.0

    def __init__(self, world: World, name: str) -> None:
        self.probes: dict[int, Probe] = {}
        self._key = noise_key(world.seed, name)
        self._last: dict[tuple[int, str], float] = {}  # what a frozen meter goes on showing
        self._setups: dict[int, _Setup] = {}  # until a setting changes
        self.offset_v = 0.0
        self.memory: list[str] = []
        super().__init__(world, name)

    def start_used(self, chance: random.Random) -> None:
        self.offset_v = chance.uniform(-3e-6, 3e-6)

    def lay_out_function(self, function: str, compensates: bool = True) -> None:
        stem = f"[SENSe:]{FUNCTIONS[function][0]}"
        self.setting(f"{stem}:NPLCycles", f"{function} cycles", self.cycles, 1.0)
        if function != "TEMP":
            self.setting(f"{stem}:RANGe[:UPPer]", f"{function} range", partial(self.range_for, function), 0.0)
            self.setting(f"{stem}:RANGe:AUTO", f"{function} auto", boolean, True)
        if compensates and function in ("RES", "FRES"):
            self.setting(f"{stem}:OCOMpensated", f"{function} compensated", boolean, False)

    def lay_out_readings(
        self, functions: Iterable[str], configure: Callable[[str, list[str]], None], take: Handler
    ) -> None:
        """Keysight's way: READ? is INIT, which fills the memory, and FETC?. MEAS? puts CONF before both."""

        def fetch(_: list[str]) -> str:
            if not self.memory:
                raise ScpiError(-230)
            return ",".join(self.memory)

        def read(arguments: list[str]) -> str:
            take(arguments)
            return fetch(arguments)

        def measure(function: str, arguments: list[str]) -> str:
            configure(function, arguments)
            return read([])

        for function in functions:
            self.on(f"CONFigure:{FUNCTIONS[function][0]}", partial(configure, function))
            self.on(f"MEASure:{FUNCTIONS[function][0]}?", partial(measure, function))
        self.on("INITiate", take)
        self.on("FETCh?", fetch)
        self.on("READ?", read)

    def lay_out_elements(self, known: Parser, *default: str) -> None:
        """Keithley's way to choose the fields of a reading."""
        self._defaults["elements"] = default
        self.on("FORMat:ELEMents", lambda chosen: self.put("elements", 0, tuple(map(known, chosen))))

    def range_for(self, function: str, text: str) -> float:
        wanted, span = number(0, 1.05 * self.tops[function])(text), self.smallest[function]
        while span * 1.0001 < wanted:
            span *= 10
        return min(span, self.tops[function])

    def put(self, name: str, channel: int, value: Any) -> None:
        self._setups.clear()
        if name.endswith(" range"):
            super().put(name.replace("range", "auto"), channel, False)
        super().put(name, channel, value)

    def configure(self, function: str, arguments: list[str], channel: int) -> None:
        """CONF: whatever it does not name goes back to its default."""
        fixed = function != "TEMP" and arguments and arguments[0].upper() not in ("AUTO", "DEF")
        span = self.range_for(function, arguments[0]) if fixed else None
        for name in (*self._defaults, f"{function} relative"):
            if name.startswith(function) or name == "delay":
                self.settings.pop((name, channel), None)
        self.put("function", channel, function)
        if span:
            self.put(f"{function} range", channel, span)

    def reset(self) -> None:
        super().reset()
        self._setups.clear()

    def sense(self, channel: int, setup: int | None = None) -> float:
        """One reading, which is infinite if it is beyond the range. `setup`: whose settings apply."""
        setup = channel if setup is None else setup
        how = self._setups.get(setup) or self._set_up(setup)
        key = channel, how.function
        if not (self.world.troubled and key in self._last and self._card_suffers("frozen-meter", channel)):
            self._last[key] = self._convert(channel, how)
        value = self._last[key]
        is_slow = how.settles and (how.fixed or value) > 1.2e6
        self.tally.busy_s += how.seconds + 0.2 if is_slow else how.seconds
        return value

    def _set_up(self, setup: int) -> _Setup:
        function, delay = self.get("function", setup), self.delay(setup)
        is_ohms, compensated = function in ("RES", "FRES"), bool(self.get(f"{function} compensated", setup))
        # Autozero takes a second conversion, and offset compensation two more.
        cycles = (2 + 2 * (is_ohms and compensated)) * self.get(f"{function} cycles", setup)
        is_auto = function == "TEMP" or self.get(f"{function} auto", setup)
        self._setups[setup] = _Setup(
            function,
            fixed=0.0 if is_auto else self.get(f"{function} range", setup),
            seconds=RELAY_S + delay + cycles / _MAINS_HZ,
            settles=is_ohms and not delay,
            compensated=compensated,
            high_impedance=self.has_high_impedance(setup),
            relative=bool(self.get(f"{function} relative", setup)),
            checks_open=bool(self.get("TEMP open check", setup)),
        )
        return self._setups[setup]

    def delay(self, setup: int) -> float:
        return self.get("delay", setup) or 0.0

    def has_high_impedance(self, setup: int) -> bool:
        return bool(self.get("VOLT high impedance", setup))

    def _through_input(self, probe: Probe, how: _Setup) -> tuple[float, float]:
        """Autorange leaves the 10 V range above 12 V, and comes back to it only below 10 V."""
        if how.fixed > 10 or not how.high_impedance:
            return probe("voltage", False, _DIVIDER_OHMS)
        found = probe("voltage", False, _AMPLIFIER_OHMS)
        if how.fixed or abs(found[0]) < 10:
            return found
        divided = probe("voltage", False, _DIVIDER_OHMS)
        came_from_above = noise(self._key, self.world.time) > 0
        return divided if abs(found[0]) > 12 or (came_from_above and abs(divided[0]) >= 10) else found

    def _card_suffers(self, kind: str, channel: int) -> bool:
        return any(fault.card in (None, channel // 100) for fault in self.suffers(kind))

    def _convert(self, channel: int, how: _Setup) -> float:
        world, function, probe = self.world, how.function, self.probes.get(channel, nothing)
        if world.troubled:
            if self._card_suffers("dead-card", channel):
                probe = nothing
            if function == "TEMP" and any(not fault.slot for fault in self.suffers("open-thermocouple")):
                probe = nothing
            if world.strikes("glitch", *self.names):
                return math.inf
        if function == "VOLT":
            value, share = self._through_input(probe, how)
            value += self.offset_v
        else:
            value, share = probe(FUNCTIONS[function][1], how.compensated, math.inf)
        if function == "TEMP" and math.isinf(value) and not how.checks_open:
            value = world.climate.ambient  # unchecked, an open junction looks like the room
        if math.isinf(value):
            return value
        value += (abs(value) * share + self.floors[function]) * noise(self._key + channel, world.time)
        if how.relative:
            value -= self.smallest.get(function, 500.0) / 100  # what its last user took for zero
        if function == "TEMP":
            return self.shown(value)
        beyond = abs(value) > 1.2 * (how.fixed or self.tops[function])
        return math.copysign(math.inf, value) if beyond else value


def spelled(value: float) -> str:
    return f"{value if -OVERLOAD < value < OVERLOAD else math.copysign(OVERLOAD, value):+.8E}"


class K34461A(MeterTwin):
    """It has no offset compensation; the 34465A does."""

    identity = "Keysight Technologies,34461A,{},A.02.14-02.40-02.14-00.49-03-01"

    def lay_out(self) -> None:
        measured = [function for function in FUNCTIONS if function != "TEMP"]
        for function in measured:
            self.lay_out_function(function, compensates=False)
        self.lay_out_readings(measured, self._configure, self._take)
        patterns = (FUNCTIONS[function][0] for function in measured)
        self.setting("[SENSe:]FUNCtion", "function", choice(*patterns), "VOLT")
        self.on("[SENSe:]FUNCtion?", lambda _: f'"{self.get("function")}"')
        self.setting("SAMPle:COUNt", "samples", number(1, 10_000), 1.0)
        self.setting("[SENSe:]VOLTage[:DC]:IMPedance:AUTO", "VOLT high impedance", boolean, False)
        self.setting("TRIGger:DELay", "delay", number(0, 3600), 0.0)
        self.on("ABORt", lambda _: None)
        self.on("R?", self._remove)

    def start_used(self, chance: random.Random) -> None:
        super().start_used(chance)
        self.configure(chance.choice(("VOLT", "CURR", "FRES")), [chance.choice(("AUTO", "1"))], 0)
        left = {"samples": (1.0, 5.0), "delay": (0.0, 2.0), "VOLT relative": (False, True)}
        self.settings |= {(name, 0): chance.choice(values) for name, values in left.items()}

    def _configure(self, function: str, arguments: list[str]) -> None:
        self.configure(function, arguments, 0)
        self.put("samples", 0, 1.0)

    def _take(self, _: list[str]) -> None:
        self.memory = [spelled(self.sense(1, 0)) for _ in range(int(self.get("samples")))]

    def _remove(self, arguments: list[str]) -> str:
        count = int(number(1)(argument(arguments))) if arguments else len(self.memory)
        taken, self.memory = self.memory[:count], self.memory[count:]
        return block(",".join(taken))
