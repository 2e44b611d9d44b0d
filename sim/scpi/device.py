"""The SCPI that all these instruments share: headers, parameters, settings and the error queue."""

import math
import random
import re
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache
from typing import Any, ClassVar, Self

from sim.links.text import TextTwin
from sim.physics.chance import stream
from sim.world import World

Handler = Callable[[list[str]], str | None]
Parser = Callable[[str], Any]

OVERLOAD = 9.9e37
RELAY_S = 0.02
_QUEUE = 20
_POWER_ON = 128
_EVENT_BITS = {1: 32, 2: 16, 4: 4}  # by the hundreds of a standard error; the rest are the device's own, 8
_MESSAGES = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Error queue overflow",
    -410: "Query INTERRUPTED",
}
_PARAMETER = re.compile(r"""(?:\([^)]*\)|'[^']*'|"[^"]*"|[^,])+""")


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@cache
def header(pattern: str) -> re.Pattern[str]:
    """As the manuals write it: capitals are the short form, and brackets are optional."""

    def either_form(word: re.Match[str]) -> str:
        return f"{word[1]}(?:{word[2].upper()})?"

    text = pattern.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub("([A-Z]+)([a-z]+)", either_form, text))


@cache
def _short_form(pattern: str) -> str:
    return re.sub(r"\[.*?\]|[a-z]", "", pattern)


@lru_cache(maxsize=512)
def _commands_in(line: str) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Each full header with its parameters. After a semicolon the path stays, unless a colon follows."""
    commands, path = [], ""
    for command in filter(None, map(str.strip, line.split(";"))):
        name, *rest = command.split(None, 1)
        if not name.startswith("*"):
            name = name[1:] if name.startswith(":") else path + name
            path = name[: name.rfind(":") + 1]
        commands.append((name.upper(), tuple(map(str.strip, _PARAMETER.findall("".join(rest))))))
    return tuple(commands)


def number(low: float = -math.inf, high: float = math.inf) -> Parser:
    def parse(text: str) -> float:
        if named := {"MIN": [low], "MAX": [high]}.get(text.upper()[:3]):
            return named[0]
        try:
            value = float(text)
        except ValueError:
            raise ScpiError(-104) from None
        if not low <= value <= high:
            raise ScpiError(-222)
        return value

    return parse


def one_of(*allowed: float) -> Parser:
    """A value between two steps takes the higher."""
    return lambda text: next(step for step in allowed if number(0, allowed[-1])(text) <= step)


def boolean(text: str) -> bool:
    if text.upper() not in ("0", "1", "ON", "OFF"):
        raise ScpiError(-224)
    return text.upper() in ("1", "ON")


def choice(*patterns: str) -> Parser:
    """Gives the short form."""

    def parse(text: str) -> str:
        for pattern in patterns:
            if header(pattern).fullmatch(text.strip("'\"").upper()):
                return _short_form(pattern)
        raise ScpiError(-224)

    return parse


def channel_list(text: str, exists: Callable[[int], bool]) -> list[int]:
    """In the order written. Inside a range, channels that do not exist are skipped without a word."""
    if not re.fullmatch(r"\(@\s*(\d+(:\d+)?\s*(,\s*\d+(:\d+)?\s*)*)?\)", text):
        raise ScpiError(-104)
    channels: list[int] = []
    for part in filter(None, text[2:-1].replace(" ", "").split(",")):
        first, _, last = part.partition(":")
        ends = int(first), int(last or first)
        if not all(map(exists, ends)):
            raise ScpiError(-222)
        channels += filter(exists, range(ends[0], ends[1] + 1))
    return channels


def listed(channels: Iterable[int]) -> str:
    return f"(@{','.join(map(str, channels))})"


def block(text: str) -> str:
    return f"#{len(str(len(text)))}{len(text)}{text}"


def argument(arguments: list[str], place: int = 0) -> str:
    if len(arguments) <= place:
        raise ScpiError(-109)
    return arguments[place]


class ScpiTwin(TextTwin):
    """A command that it does not know gets no reply, only an entry in the error queue."""

    identity = ""  # with {} for the serial number
    no_error = '+0,"No error"'
    booleans = ("0", "1")
    measures_in_s = 0.021  # for a MEAS query of a supply or a load
    messages: ClassVar[Mapping[int, str]] = {}  # the model's own errors

    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, name)
        self.errors: deque[int] = deque()
        self.settings: dict[tuple[str, int], Any] = {}
        self._defaults: dict[str, Any] = {}
        self._commands: list[tuple[str, Handler]] = []
        self._found: dict[str, Handler] = {}
        self._inert: set[Handler] = set()  # selections, which change no output
        self.events = _POWER_ON
        self.orders: deque[str] = deque(maxlen=100)  # the latest commands that were not queries
        self.snag: str | None = None  # what its last user left that no driver can work from
        self.serial = f"SIM{sum(place * byte for place, byte in enumerate(name.encode(), 1)) % 100000:05d}"
        self.on("*IDN?", lambda _: self.identity.format(self.serial))
        self.on("*RST", lambda _: self.reset())
        self.on("*CLS", self._clear_status)
        self.on("*ESR?", self._read_events)
        self.on("*OPC?", lambda _: "1")
        self.on("*WAI", lambda _: None)
        self.on("SYSTem:ERRor[:NEXT]?", self._next_error)
        if self.identity.startswith("Keysight"):
            for bus in ("TCPip", "LAN"):
                self.on(f"SYSTem:COMMunicate:{bus}:CONTrol?", lambda _: "+0")  # it has no control port
        self.lay_out()
        if world.used:
            chance = stream(world.seed, "start", name)
            self.events = chance.choice((0, _POWER_ON))
            for code in chance.choices((-113, -222, -410), k=chance.choice((0, 0, 1, 3))):
                self.complain(code)
            self.start_used(chance)

    def start_used(self, chance: random.Random) -> None:
        """Take on a state that an earlier user could have left. It is not wired to anything yet."""

    def another(self, world: World) -> Self:
        other = type(self)(world, self.names[0])
        other.serial = self.serial.replace("SIM", "OTHER")
        return other

    def renumber(self, by: int) -> None:
        self.serial = f"{self.serial[:-5]}{(int(self.serial[-5:]) + by) % 100000:05d}"

    def lay_out(self) -> None:
        """Declare the model's commands."""

    def on(self, pattern: str, handler: Handler) -> None:
        self._commands.append((pattern, handler))

    def setting(self, pattern: str, name: str, parse: Parser, default: Any, per_channel: bool = True) -> None:
        """A command and its query."""

        def put(arguments: list[str]) -> None:
            arguments, channels = self.addressed(arguments) if per_channel else (arguments, [0])
            if len(arguments) > 1:
                raise ScpiError(-108)
            value = parse(argument(arguments))
            for channel in channels:
                self.put(name, channel, value)

        def get(arguments: list[str]) -> str:
            channels = self.addressed(arguments)[1] if per_channel else [0]
            return ",".join([self.spell(self.get(name, channel)) for channel in channels])

        self._defaults[name] = default
        self.on(pattern, put)
        self.on(f"{pattern}?", get)

    def addressed(self, arguments: list[str]) -> tuple[list[str], list[int]]:
        """The parameters that are left, and the channels that a command is meant for."""
        return arguments, [0]

    def get(self, name: str, channel: int = 0) -> Any:
        return self.settings.get((name, channel), self._defaults.get(name))

    def put(self, name: str, channel: int, value: Any) -> None:
        self.settings[name, channel] = value

    def spell(self, value: Any) -> str:
        if isinstance(value, bool):
            return self.booleans[value]
        return value if isinstance(value, str) else f"{value:+.8E}"

    def reset(self) -> None:
        self.settings.clear()

    def power_up(self) -> None:
        self.errors.clear()
        self.events = _POWER_ON
        self.reset()
        self.apply()

    def apply(self) -> None:
        """Act on the settings."""

    def interrupted(self) -> None:
        self.complain(-410)

    def complain(self, code: int) -> None:
        self.events |= _EVENT_BITS.get(-code // 100, 8)
        if len(self.errors) < _QUEUE:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def execute(self, line: str) -> str | None:
        replies = []
        for name, arguments in _commands_in(line):
            if not (is_query := name[-1] == "?"):
                self.orders.append(f"{name} {','.join(arguments)}".strip())
            try:
                handler = self._found.get(name) or self._handler(name)
                if is_query:
                    if name.startswith("MEAS"):
                        self.tally.busy_s += self.measures_in_s
                    replies.append(handler(list(arguments)) or "")
                elif handler in self._inert:
                    handler(list(arguments))
                elif not self.world.strikes("ignored-write", *self.names):
                    handler(list(arguments))
                    self.apply()
            except ScpiError as error:
                self.complain(error.code)
                break
        return ";".join(replies) if replies else None

    def _handler(self, name: str) -> Handler:
        for pattern, handler in reversed(self._commands):
            # Compiling every header would take longer than the rest of its set-up.
            words = re.findall("[A-Z]+|[?]", _short_form(pattern))
            if all(word in name for word in words) and header(pattern).fullmatch(name):
                return self._found.setdefault(name, handler)
        raise ScpiError(-113)

    def _clear_status(self, _: list[str]) -> None:
        self.errors.clear()
        self.events = 0

    def _read_events(self, _: list[str]) -> str:
        events, self.events = self.events, 0
        return str(events)

    def _next_error(self, _: list[str]) -> str:
        if not self.errors:
            return self.no_error
        code = self.errors.popleft()
        return f'{code},"{self.messages.get(code) or _MESSAGES[code]}"'
