"""Weiss and Vötsch chambers, by SimServ. Command 17012, which resets every error, is never sent."""

import contextlib
import re
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from drivers.driver import Driver
from drivers.links import Links
from drivers.links.address import Scheme
from drivers.links.faults import Protected, Refused
from drivers.links.text import Dialect, Talk
from drivers.roles import ChamberReading, Diagnosis, Identity
from drivers.settings.spec import Misplaced, Name
from drivers.text.chamber import PROGRAM, TextChamber, TextChamberSettings, number_in, out_of_step

_STATUS, _PROGRAM_STATE, _MODEL = 10012, 19210, 99997
_SET, _SETPOINT, _MEASURED, _LOWEST, _HIGHEST, _UNIT = 11001, 11002, 11004, 11007, 11009, 11023
_GRADIENT_UP, _GRADIENT_DOWN = 11066, 11070
_SWITCH, _CHANNEL, _CHANNELS, _CHANNEL_NAME = 14001, 14003, 14007, 14010
_IN_WORDS = (_MODEL, _UNIT, _CHANNEL_NAME)
_QUERIES = {*_IN_WORDS, _STATUS, _PROGRAM_STATE, _SETPOINT, _MEASURED, _LOWEST, _HIGHEST}
_QUERIES |= {_GRADIENT_UP, _GRADIENT_DOWN, _CHANNEL, _CHANNELS}
_TEMPERATURE, _HUMIDITY = 1, 2
_START = 1  # the digital channel of manual operation
_RUNNING, _ALARM = 2, 8
_MOST_CHANNELS = 64
_ERRORS = {"-4": "no such chamber", "-5": "unknown command", "-6": "bad arguments", "-8": "cannot be read"}
_TRIP = "it has stopped with an active alarm; see the chamber's panel"


def _line(number: int, *arguments: object) -> str:
    return "¶".join(map(str, (number, 1, *arguments)))


def _only_asks(command: str) -> bool:
    found = re.fullmatch(r"(\d{5})¶1(¶\d+)?", command, re.ASCII)
    return found is not None and int(found[1]) in _QUERIES


_WORDS, _NUMBER = _line(_UNIT, _TEMPERATURE), _line(_STATUS)
_DIALECT = Dialect(
    {_WORDS: re.compile(r"1¶.*[A-DF-Za-df-z]"), _NUMBER: re.compile(r"1¶[-+.\d]+$")},
    lambda query: _WORDS if query[:5] in map(str, _IN_WORDS) else _NUMBER,
    only_asks=_only_asks,
)

Channel = Annotated[int, Field(gt=_START, le=_MOST_CHANNELS)]


class SimServSettings(TextChamberSettings):
    schemes: ClassVar[tuple[Scheme, ...]] = ("tcp",)

    humidity_switch: Channel | None = None
    outputs: dict[Name, Channel] = {}

    @model_validator(mode="after")
    def _wired(self) -> Self:
        if self.humidity_switch and not self.humidity:
            raise Misplaced("humidity_switch needs humidity: on", "humidity_switch")
        taken = [self.humidity_switch, *self.outputs.values()]
        for name, channel in self.outputs.items():
            if taken.count(channel) > 1:
                raise Misplaced(f"{name}: channel {channel} is used twice; name another", "outputs", name)
        return self


class SimServ(TextChamber):
    unconfirmed = (
        "no command is known that ends a stored program, so the safe state cannot",
        "the setpoint in force, which a gradient may keep behind, is not read",
    )

    def __init__(self, name: str, settings: SimServSettings, links: Links) -> None:
        super().__init__(name, settings, links, links.text(settings.address, "\r"), _DIALECT)
        self._settings = settings

    def _ask(self, talk: Talk, command: str) -> str:
        reply = talk.query(command)
        if re.fullmatch(r"-\d+", reply):
            self._be_in_step(talk, command)
            raise Refused(f"refused {command}: {_ERRORS.get(reply, 'error')} ({reply})")
        if reply.partition("¶")[0] != "1":
            raise out_of_step(talk, command, reply)
        return reply[2:]

    def _be_in_step(self, talk: Talk, after: str) -> None:
        """Numbers all look alike. Had a stray line shifted them, one would now come in place of words."""
        if after == _WORDS:
            return
        if not (unit := self._ask(talk, _WORDS)):
            raise out_of_step(talk, _WORDS, unit)
        if not unit.endswith("C"):
            raise Refused(f"its first control variable is in {unit[:20]!r}; set the chamber to °C")

    def _numbers(self, talk: Talk, *commands: str) -> list[float]:
        numbers = [number_in(talk, command, self._ask(talk, command)) for command in commands]
        self._be_in_step(talk, commands[-1])
        return numbers

    def _tell(self, talk: Talk, command: str) -> None:
        self._ask(talk, command)

    def _identify(self, talk: Talk) -> Identity:
        model = ""
        with contextlib.suppress(Refused):
            model = self._ask(talk, _line(_MODEL))
        self._be_in_step(talk, "")
        return Identity("Weiss or Vötsch", model[:60] or "SimServ")

    def _read(self, talk: Talk) -> ChamberReading:
        settings = self._settings
        loops = (_TEMPERATURE, _HUMIDITY) if settings.humidity else (_TEMPERATURE,)
        channels = filter(None, [settings.humidity_switch, *settings.outputs.values()])
        asked: list[tuple[int, ...]] = [(_STATUS,), (_PROGRAM_STATE,), *((_CHANNEL, k) for k in channels)]
        asked += [(number, loop) for loop in loops for number in (_MEASURED, _SETPOINT)]
        found = dict(zip(asked, self._numbers(talk, *(_line(*one) for one in asked)), strict=True))
        status, has_program = int(found[_STATUS,]), bool(found[_PROGRAM_STATE,])
        humidity = found.get((_SETPOINT, _HUMIDITY))
        is_humid = found[_CHANNEL, settings.humidity_switch] if settings.humidity_switch else humidity
        return ChamberReading(
            found[_MEASURED, _TEMPERATURE],
            found[_SETPOINT, _TEMPERATURE],
            humidity=found.get((_MEASURED, _HUMIDITY)),
            humidity_setpoint=humidity if is_humid else None,
            running=bool(status & _RUNNING),
            outputs={name: bool(found[_CHANNEL, channel]) for name, channel in settings.outputs.items()},
            inputs=dict.fromkeys(settings.inputs, bool(status & _ALARM)),
            overruled=PROGRAM if has_program else None,
            trip=_TRIP if status & (_ALARM | _RUNNING) == _ALARM else None,
            program=has_program,
        )

    def _refuse_under_program(self, talk: Talk) -> None:
        if self._numbers(talk, _line(_PROGRAM_STATE))[0]:
            raise Refused(PROGRAM)

    def _set_loop(self, talk: Talk, setting: str, loop: int, value: float) -> None:
        self._refuse_under_program(talk)
        query, command = _line(_SETPOINT, loop), _line(_SET, loop, f"{value:z.1f}")
        self._set(talk, setting, value, lambda: self._numbers(talk, query)[0], command)

    def _switch(self, talk: Talk, setting: str, channel: int, on: bool) -> None:
        query, command = _line(_CHANNEL, channel), _line(_SWITCH, channel, int(on))
        self._set(talk, setting, on, lambda: self._numbers(talk, query)[0], command)

    def _set_temperature(self, talk: Talk, celsius: float) -> None:
        self._set_loop(talk, "temperature", _TEMPERATURE, celsius)

    def _set_humidity(self, talk: Talk, percent: float | None) -> None:
        channel = self._settings.humidity_switch
        if percent is not None or channel is None:
            self._set_loop(talk, "humidity", _HUMIDITY, percent or 0.0)
        if channel:
            self._switch(talk, "humidity switch", channel, percent is not None)

    def _set_running(self, talk: Talk, on: bool) -> None:
        def is_running() -> bool:
            status = int(self._numbers(talk, _line(_STATUS))[0])
            if on and status & (_ALARM | _RUNNING) == _ALARM:
                raise Protected(_TRIP)
            return bool(status & _RUNNING)

        if on:
            self._refuse_under_program(talk)
        self._set(talk, "run switch", on, is_running, _line(_SWITCH, _START, int(on)))

    def _set_output(self, talk: Talk, name: str, on: bool) -> None:
        self._switch(talk, f"output {name}", self._settings.outputs[name], on)

    def _diagnose(self, talk: Talk) -> Diagnosis:
        settings, values, problems_with = self._settings, {}, {}
        ranges: dict[str, tuple[float, float]] = {}
        for key, loop in (("temperature", _TEMPERATURE), ("humidity", _HUMIDITY))[: 1 + settings.humidity]:
            with contextlib.suppress(Refused):
                low, high = self._numbers(talk, _line(_LOWEST, loop), _line(_HIGHEST, loop))
                ranges |= {key: (low, high)} if low < high else {}
        with contextlib.suppress(Refused):
            up, down = self._numbers(talk, *(_line(n, _TEMPERATURE) for n in (_GRADIENT_UP, _GRADIENT_DOWN)))
            values["own gradients"] = f"{up:g} K/min up, {down:g} K/min down"
        for channel, name in self._channel_names(talk).items():
            values[f"channel {channel}"] = name
            if not settings.humidity_switch and re.match("humid|feuchte", name, re.IGNORECASE):
                problems_with["humidity"] = f"channel {channel} is {name!r}; add humidity_switch: {channel}"
        is_alarmed = int(self._numbers(talk, _line(_STATUS))[0]) & (_ALARM | _RUNNING) == _ALARM | _RUNNING
        problems = ["an alarm is active; see the chamber's panel"] if is_alarmed else []
        by_zero = settings.humidity and not settings.humidity_switch
        doubts = ["that a humidity setpoint of 0 means off"] if by_zero else []
        return Diagnosis(values, problems, (), doubts, ranges, problems_with)

    def _channel_names(self, talk: Talk) -> dict[int, str]:
        names = {}
        with contextlib.suppress(Refused):
            count = min(int(self._numbers(talk, _line(_CHANNELS))[0]), _MOST_CHANNELS)
            for channel in range(_START + 1, count + 1):
                names[channel] = self._ask(talk, _line(_CHANNEL_NAME, channel - 1))[:40]
        return names


SIMSERV = Driver(SimServSettings, SimServSettings.abilities, SimServ)
