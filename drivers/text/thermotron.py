"""Thermotron 8800 and 8200 controllers."""

import re
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from drivers.driver import Driver
from drivers.links import Links
from drivers.links.faults import Protected, Refused
from drivers.links.text import TERMINATORS, Dialect, Talk
from drivers.roles import Abilities, ChamberReading, Diagnosis, Identity
from drivers.settings.spec import Name
from drivers.text.chamber import PROGRAM, TextChamber, TextChamberSettings, number_in, out_of_step

_WORDS = re.compile(r".*[A-Za-z]{2}")
_QUERY = re.compile(r"(IDEN|SCOD|MODE|OPTN|(PVAR|SETP|CCHR|AUXE|ALRM|MRMP)[12])\?")
_DIALECT = Dialect(
    {"IDEN?": _WORDS, "SCOD?": re.compile(r"[-+.\d]+$")},
    lambda query: query if query == "IDEN?" else "SCOD?",
    only_asks=lambda command: bool(_QUERY.fullmatch(command)),
)
_SCALES = {"C": (1.0, 0.0), "F": (1.8, 32.0), str(ord("C")): (1.0, 0.0), str(ord("F")): (1.8, 32.0)}
# Stop codes.
_RUNNING, _STOP_KEY, _POWER_WAS_OFF = 1, 2, (0, 9)
_PROTECTIONS = {
    4: "its external input",
    6: "an open input",
    7: "a process alarm",
    8: "its system monitor",
    10: "its Therm-Alarm",
}
_CUTS = {0: "a power cut", 2: "its stop key", 5: "another computer", 9: "a power cut"}
_PRODUCT_CONTROL, _HUMIDITY = 1, 2  # options
_IN_PROGRAM, _DELAYED_START, _CALIBRATING = 1, 32, 128  # modes
_PROCESS_ALARMS = 0b110000  # the deviation alarms go with any large step
_BY_PRODUCT = "it controls by its product sensor; turn that option off at the panel"


class ThermotronSettings(TextChamberSettings):
    terminator: Literal["lf", "cr", "crlf"] = "cr"
    outputs: dict[Name, Annotated[int, Field(ge=1, le=16)]] = {}
    reads_mode: bool = True

    def abilities(self) -> Abilities:
        return replace(super().abilities(), tells_program=self.reads_mode)


def _trip(code: int) -> str | None:
    cause = _PROTECTIONS.get(code)
    return cause and f"{cause} has tripped and stopped it; find out why, and start it at the panel"


def _place(output: int) -> tuple[int, int]:
    """Its group, and its bit there."""
    group, bit = divmod(output - 1, 8)
    return group + 1, 1 << bit


class Thermotron(TextChamber):
    unconfirmed = (
        "the bits of MODE?, which are the 3800's and the only sign of a stored program",
        "the setpoint in force, which a manual ramp may keep behind, is not read; nor is its range",
    )

    def __init__(self, name: str, settings: ThermotronSettings, links: Links) -> None:
        link = links.text(settings.address, TERMINATORS[settings.terminator])
        super().__init__(name, settings, links, link, _DIALECT)
        self._settings = settings
        self._wants_humidity = False  # options can be set only once it runs
        self._code = 0  # its stop code at the last reading
        self._is_ours = False  # we have had it running, and nobody has said to go on since it stopped

    async def take_control(self) -> None:
        def job(talk: Talk) -> None:
            self._is_ours = False
            if self._mode(talk) & (_IN_PROGRAM | _DELAYED_START):
                self._set(
                    talk,
                    "stored program",
                    0,
                    lambda: self._mode(talk) & (_IN_PROGRAM | _DELAYED_START),
                    "STOP",
                )
            elif self._number(talk, "SCOD?") == _RUNNING:
                self._set_options(talk, _PRODUCT_CONTROL, 0)

        await self._run(job)

    def _ask(self, talk: Talk, *queries: str) -> dict[str, str]:
        replies = {query: talk.query(query) for query in (*queries, "IDEN?")}
        # Numbers all look alike. Had a stray line shifted them, one would have come in place of words.
        if not _WORDS.match(replies["IDEN?"]):
            raise out_of_step(talk, "IDEN?", replies["IDEN?"])
        return replies

    def _number(self, talk: Talk, query: str) -> float:
        return number_in(talk, query, self._ask(talk, query)[query])

    def _mode(self, talk: Talk) -> int:
        return int(self._number(talk, "MODE?")) if self._settings.reads_mode else 0

    def _tell(self, talk: Talk, command: str) -> None:
        """It may answer with 0, the value or nothing, so whatever comes is passed over."""
        talk.catch_up()
        talk.expect_strays(command)
        talk.write(command)

    def _identify(self, talk: Talk) -> Identity:
        return Identity("Thermotron", self._ask(talk)["IDEN?"][:60])

    def _scale(self, units: str) -> tuple[float, float]:
        if (scale := _SCALES.get(units.upper().lstrip("°0"))) is None:
            raise Refused(f"gives {units[:20]!r} as the units of channel 1, which is neither C nor F")
        return scale

    def _read(self, talk: Talk) -> ChamberReading:
        settings, places = self._settings, {name: _place(one) for name, one in self._settings.outputs.items()}
        asked = ["PVAR1?", "SETP1?", "SCOD?", "OPTN?", *(["MODE?"] if settings.reads_mode else [])]
        asked += ["PVAR2?", "SETP2?"] if settings.humidity else []
        asked += ["ALRM1?"] if settings.inputs else []
        asked += sorted({f"AUXE{group}?" for group, _ in places.values()})
        replies = self._ask(talk, *asked, "CCHR1?")
        gain, zero = self._scale(replies["CCHR1?"])
        found = {query: number_in(talk, query, replies[query]) for query in asked}
        code, options, mode = (int(found.get(query, 0)) for query in ("SCOD?", "OPTN?", "MODE?"))
        self._code, is_running = code, code == _RUNNING
        has_program = bool(mode & _DELAYED_START or (mode & _IN_PROGRAM and is_running))
        overruling = {
            PROGRAM: has_program,
            "it is being calibrated; end that at the panel": mode & _CALIBRATING,
            _BY_PRODUCT: is_running and options & _PRODUCT_CONTROL,
        }
        is_alarmed = bool(_trip(code) or int(found.get("ALRM1?", 0)) & _PROCESS_ALARMS)
        return ChamberReading(
            round((found["PVAR1?"] - zero) / gain, 4),
            round((found["SETP1?"] - zero) / gain, 4),
            humidity=found.get("PVAR2?"),
            humidity_setpoint=found.get("SETP2?") if is_running and options & _HUMIDITY else None,
            running=is_running,
            outputs={name: bool(int(found[f"AUXE{group}?"]) & bit) for name, (group, bit) in places.items()},
            inputs=dict.fromkeys(settings.inputs, is_alarmed),
            overruled=next((problem for problem, holds in overruling.items() if holds), None),
            trip=_trip(code),
            program=has_program if settings.reads_mode else None,
            program_cut=_CUTS.get(code),
        )

    def _saw_reboot(self, talk: Talk, reading: ChamberReading) -> bool:
        has_rebooted = self._is_ours and self._code in _POWER_WAS_OFF
        self._is_ours &= not has_rebooted
        return has_rebooted

    def _refuse_under_program(self, talk: Talk) -> None:
        mode = self._mode(talk)
        if mode & _DELAYED_START or (mode & _IN_PROGRAM and self._number(talk, "SCOD?") == _RUNNING):
            raise Refused(PROGRAM)

    def _set_loop(self, talk: Talk, setting: str, channel: int, value: float) -> None:
        self._refuse_under_program(talk)
        command = f"SETP{channel},{value:z.1f}"
        self._set(talk, setting, value, lambda: self._number(talk, f"SETP{channel}?"), command)

    def _set_options(self, talk: Talk, which: int, to: int) -> None:
        wanted = int(self._number(talk, "OPTN?")) & ~which | to
        self._set(talk, "option mask", wanted, lambda: self._number(talk, "OPTN?"), f"OPTN{wanted:03d}")

    def _set_temperature(self, talk: Talk, celsius: float) -> None:
        gain, zero = self._scale(self._ask(talk, "CCHR1?")["CCHR1?"])
        self._set_loop(talk, "temperature", 1, celsius * gain + zero)

    def _set_humidity(self, talk: Talk, percent: float | None) -> None:
        if percent is None:
            self._refuse_under_program(talk)
        else:
            self._set_loop(talk, "humidity", 2, percent)
        self._wants_humidity = percent is not None
        if self._number(talk, "SCOD?") == _RUNNING:
            self._set_options(talk, _HUMIDITY, _HUMIDITY * self._wants_humidity)

    def _set_running(self, talk: Talk, on: bool) -> None:
        code = int(self._number(talk, "SCOD?"))
        if on and (trip := _trip(code)):
            raise Protected(trip)
        if on and code == _STOP_KEY and self._is_ours:
            raise Refused("was stopped at its panel, so it is left stopped")
        if on:
            self._refuse_under_program(talk)
        command = "RUNM" if on else "STOP"
        self._set(talk, "run switch", on, lambda: self._number(talk, "SCOD?") == _RUNNING, command)
        self._is_ours = on
        if on and code != _RUNNING:  # it starts with the options of its last user
            self._set_options(talk, _PRODUCT_CONTROL | _HUMIDITY, _HUMIDITY * self._wants_humidity)

    def _set_output(self, talk: Talk, name: str, on: bool) -> None:
        group, bit = _place(self._settings.outputs[name])
        query = f"AUXE{group}?"
        wanted = int(self._number(talk, query)) & ~bit | bit * on
        self._set(talk, "output mask", wanted, lambda: self._number(talk, query), f"AUXE{group},{wanted}")

    def _diagnose(self, talk: Talk) -> Diagnosis:
        replies = self._ask(talk, "ALRM1?", "MRMP1?", "CCHR1?")
        units = "C" if self._scale(replies["CCHR1?"]) == _SCALES["C"] else "F"
        values = {"wire units": f"{units} (detected)", "own ramp": f"{replies['MRMP1?'][:20]} °{units}/min"}
        is_alarmed = int(number_in(talk, "ALRM1?", replies["ALRM1?"])) & _PROCESS_ALARMS
        return Diagnosis(values, ["a process alarm is active; see the chamber's panel"] if is_alarmed else [])


THERMOTRON = Driver(ThermotronSettings, ThermotronSettings.abilities, Thermotron)
