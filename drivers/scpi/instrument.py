"""What every SCPI instrument shares: identity, the error queue, and numbers that are not readings."""

import math
import re
from collections.abc import Callable, Iterable
from typing import ClassVar, Literal, TypeVar

from drivers.driver import DriverSettings
from drivers.errors import InstrumentError
from drivers.links import Links
from drivers.links.address import parse_address
from drivers.links.faults import LinkError, Refused
from drivers.links.text import Dialect, Talk
from drivers.roles import Diagnosis, Identity

Result = TypeVar("Result")

NOT_A_READING = 9e36

_ERROR = re.compile(r'([+-]?\d+)\s*,\s*"?[A-Za-z]')
_SCPI = Dialect(
    {"*IDN?": re.compile(r"[A-Za-z][^,]*,[^,]+,"), "SYST:ERR?": _ERROR},
    lambda query: "*IDN?" if query.startswith("SYST:CTYP?") else query,
)  # a card answers as its mainframe does
_TERMINATORS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
_LONGEST_ERROR_QUEUE = 40


class ScpiSettings(DriverSettings):
    terminator: Literal["lf", "cr", "crlf"] | None = None


class ScpiInstrument:
    models: str  # a pattern for the model in the reply to *IDN?
    serial_terminator: ClassVar[str] = "lf"

    def __init__(self, name: str, settings: ScpiSettings, links: Links) -> None:
        self.name = name
        self._timeout = settings.timeout
        usual = self.serial_terminator if parse_address(settings.address).is_serial else "lf"
        self._link = links.text(settings.address, _TERMINATORS[settings.terminator or usual])
        self._old_errors: list[str] = []

    async def connect(self) -> Identity:
        def job(talk: Talk) -> Identity:
            talk.memory.clear()
            return self._identify(talk)

        return await self._run_unchecked(job)

    async def diagnose(self) -> Diagnosis:
        def job(talk: Talk) -> Diagnosis:
            found = self._diagnose(talk)
            errors, self._old_errors = [*self._old_errors, *read_errors(talk)], []
            return Diagnosis(found.values, found.problems, errors, found.unconfirmed)

        return await self._run(job)

    async def close(self) -> None:
        await self._link.close()

    def _diagnose(self, talk: Talk) -> Diagnosis:
        return Diagnosis()

    async def _run(self, job: Callable[[Talk], Result]) -> Result:
        def checked(talk: Talk) -> Result:
            self._identify(talk)
            result = job(talk)
            # If a stray line has shifted the answers by one, this query gets a number and raises.
            self._note_errors(talk)
            return result

        return await self._run_unchecked(checked)

    async def _run_unchecked(self, job: Callable[[Talk], Result]) -> Result:
        try:
            return await self._link.run(job, _SCPI, self._timeout)
        except LinkError as error:
            raise InstrumentError(self.name, str(error)) from None

    def _note_errors(self, talk: Talk) -> None:
        if errors := read_errors(talk):
            self._old_errors = [*self._old_errors, *errors][-_LONGEST_ERROR_QUEUE:]

    def _identify(self, talk: Talk) -> Identity:
        if "identity" not in talk.memory:
            reply = talk.query("*IDN?")
            if not _SCPI.markers["*IDN?"].match(reply):
                # Left unread by whoever had the instrument before us, such as a run that was killed.
                talk.expect_strays("*IDN?")
                reply = talk.query("*IDN?")
                if not _SCPI.markers["*IDN?"].match(reply):
                    raise garbled(talk, "*IDN?", reply)
            talk.memory["identity"] = Identity(*(field.strip() for field in reply.split(",", 3)))
            self._note_errors(talk)
        identity: Identity = talk.memory["identity"]
        if not re.search(self.models, identity.model, re.IGNORECASE):
            raise Refused(
                f"is a {identity.maker} {identity.model}, which this driver does not know; "
                "check the address and the driver"
            )
        return identity


def read_errors(talk: Talk) -> list[str]:
    errors = []
    for _ in range(_LONGEST_ERROR_QUEUE):
        reply = talk.query("SYST:ERR?")
        code = reply.partition(",")[0]
        if not re.fullmatch(r"[+-]?\d+", code) or ("," not in reply and int(code)):
            raise garbled(talk, "SYST:ERR?", reply)
        if int(code) == 0:
            break
        errors.append(reply)
    return errors


def send(talk: Talk, commands: Iterable[str]) -> None:
    """Write settings, then make sure that the instrument took them."""
    commands = list(commands)
    for command in commands:
        talk.write(command)
    if commands and (errors := read_errors(talk)):
        raise Refused(f"reported {errors[0]} after {'; '.join(commands)[:200]}")


def garbled(talk: Talk, query: str, reply: str) -> LinkError:
    talk.expect_strays(query)
    return LinkError(f"answered {query} with {reply[:60]!r}, which makes no sense")


def query_number(talk: Talk, query: str) -> float | None:
    """None for the values that stand for overload or no data."""
    reply = talk.query(query)
    try:
        number = float(reply)
    except ValueError:
        raise garbled(talk, query, reply) from None
    return number if math.isfinite(number) and abs(number) < NOT_A_READING else None


def query_flags(talk: Talk, query: str) -> int:
    reply = talk.query(query).upper()
    if reply in ("ON", "YES", "OFF", "NO"):
        return int(reply in ("ON", "YES"))
    if not re.fullmatch(r"\+?\d+", reply):
        raise garbled(talk, query, reply)
    return int(reply)


def number_text(value: float) -> str:
    return f"{value:.9g}"


def channel_list(channels: Iterable[int]) -> str:
    """Runs within one card become ranges, which keeps a command inside the instrument's input buffer."""
    runs: list[list[int]] = []
    for channel in channels:
        if runs and channel == runs[-1][1] + 1 and channel % 100 > 1:
            runs[-1][1] = channel
        else:
            runs.append([channel, channel])
    return "(@" + ",".join(str(first) if first == last else f"{first}:{last}" for first, last in runs) + ")"
