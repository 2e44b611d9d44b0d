"""What every SCPI instrument shares: identity, the error queue, and numbers that are not readings."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import ClassVar, Literal, TypeVar

from drivers.driver import DriverSettings
from drivers.links import Links
from drivers.links.address import parse_address
from drivers.links.faults import Disconnected, LinkError, NoReply, Refused, Stranger, named
from drivers.links.text import TERMINATORS, Dialect, Talk, Turn
from drivers.roles import Diagnosis, Identity

Result = TypeVar("Result")

NOT_A_READING = 9e36

# A Chroma may give words with no number, and its manual prints an identity with no comma before the model.
_ERROR = re.compile(r'[+-]?\d+\s*,\s*"?[A-Z]|"?[A-Z ]*ERRORS?"?$', re.IGNORECASE)
_NO_ERROR = re.compile(r'[+-]?0+\s*(,|$)|"?NO ', re.IGNORECASE)
_IDENTITY = re.compile(r"[A-Za-z][^,]*,[^,]+,")
_RUN_TOGETHER = re.compile(r"(?i)^(Chroma(?: ATE)?) ?(?=\d)")
_SCPI = Dialect(
    {"*IDN?": _IDENTITY, "SYST:ERR?": _ERROR},
    lambda query: "*IDN?" if query.startswith("SYST:CTYP?") else query,
)  # a card answers as its mainframe does
_CONTROL_PORT_QUERIES = {"34972A": "SYST:COMM:LAN:CONT?", r"DAQ97|3446\d": "SYST:COMM:TCP:CONT?"}
_LONGEST_ERROR_QUEUE = 40
_FROM_WAITING = re.compile(r"-4[12]0\b")  # query interrupted or unterminated: what a timeout itself leaves
_WHOLE = re.compile(r"\+?\d+")
_REGISTER = re.compile(r"\+?\d{1,3}")
_POWER_ON = 128  # in the standard event register
ESR = "*ESR?"


class ScpiSettings(DriverSettings):
    terminator: Literal["lf", "cr", "crlf"] | None = None


class ScpiInstrument:
    """A driver runs a measurement with `_run(job, Turn.MEASUREMENT)`, and an "off" with `_run_off`."""

    models: str  # a pattern for the model in the reply to *IDN?
    serial_terminator: ClassVar[str] = "lf"
    serial_clear: ClassVar[bytes] = b"\x03"  # ends a measurement, on a serial line

    def __init__(self, name: str, settings: ScpiSettings, links: Links) -> None:
        self.name = name
        self._timeout = settings.timeout
        usual = self.serial_terminator if parse_address(settings.address).is_serial else "lf"
        # XON/XOFF is the 34970A's factory setting and the 6517B's only one. Text never holds those bytes.
        self._link = links.text(settings.address, TERMINATORS[settings.terminator or usual], xonxoff=True)
        self._links = links
        self._dialect = replace(_SCPI, clear_byte=self.serial_clear, control_port=self._control_port)
        self._may_lack_queue = False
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
            return replace(found, error_queue=errors)

        return await self._run(job)

    async def close(self) -> None:
        await self._link.close()

    def _diagnose(self, talk: Talk) -> Diagnosis:
        return Diagnosis()

    def _do_without_queue(self, harmless_query: str) -> None:
        """For a model that may not know SYST:ERR?. Replies are then of two shapes: identity, and the rest."""
        self._may_lack_queue = True
        self._dialect = replace(
            self._dialect,
            markers={"*IDN?": _IDENTITY, harmless_query: re.compile("")},
            shape_of=lambda query: query if query == "*IDN?" else harmless_query,
        )

    async def _run(self, job: Callable[[Talk], Result], turn: Turn = Turn.IN_ORDER) -> Result:
        def checked(talk: Talk) -> Result:
            self._identify(talk)
            result = job(talk)
            # If a stray line has shifted the answers by one, a query for words gets a number and raises.
            self._note_errors(talk)
            if "errors in words" not in talk.lasting and not _IDENTITY.match(reply := talk.query("*IDN?")):
                raise garbled(talk, "*IDN?", reply)
            return result

        return await self._run_unchecked(checked, turn)

    async def _run_off(self, commands: Sequence[str], confirm: Callable[[Talk], object]) -> None:
        """Switch off ahead of any measurement. A stranger is sent nothing; a mute one may still obey."""

        def job(talk: Talk) -> None:
            self._recognise_quickly(talk)
            for command in commands:
                talk.write(command)
            self._recognise(talk)
            try:
                confirm(talk)
            except (Refused, NoReply, Disconnected):
                raise
            except LinkError:
                confirm(talk)  # past the replies that a process which died has left
            talk.memory.pop("old errors read", None)  # nothing has looked at what these commands left

        await self._run_unchecked(job, Turn.OFF)

    async def _run_unchecked(self, job: Callable[[Talk], Result], turn: Turn = Turn.IN_ORDER) -> Result:
        try:
            return await self._link.run(partial(_explained, job), self._dialect, self._timeout, turn)
        except LinkError as error:
            raise named(self.name, error) from None

    def _note_errors(self, talk: Talk) -> None:
        if errors := read_errors(talk):
            self._old_errors = [*self._old_errors, *errors][-_LONGEST_ERROR_QUEUE:]

    def _identify(self, talk: Talk) -> Identity:
        """And put aside the errors that are not ours."""
        identity = self._recognise(talk)
        if "old errors read" not in talk.memory:
            if self._may_lack_queue and ask_if_known(talk, "SYST:ERR?", has_queue=False) is None:
                talk.lasting["no error queue"] = True
            self._note_errors(talk)
            talk.memory["old errors read"] = True
        return identity

    @cached_property
    def _known_models(self) -> re.Pattern[str]:
        return re.compile(self.models, re.IGNORECASE)

    def _recognise(self, talk: Talk) -> Identity:
        if "identity" not in talk.memory:
            talk.memory["identity"] = _ask_identity(talk)
        found: Identity = talk.memory["identity"]
        wanted = self._links.identities.get(self.name)
        if wanted and wanted is not found and who(wanted) != who(found):
            raise Stranger(
                f"{who(found)} answers at its address in place of {who(wanted)}; "
                "check the address and the cables"
            )
        if not self._known_models.search(found.model):
            raise Refused(
                f"is a {found.maker} {found.model}, which this driver does not know; "
                "check the address and the driver"
            )
        self._links.identities.setdefault(self.name, found)
        return found

    def _recognise_quickly(self, talk: Talk) -> None:
        """Raises for another instrument, and returns for one that gives no identity."""
        for is_first in (True, False):
            try:
                with talk.briefly():
                    self._recognise(talk)
                return
            except (Stranger, Refused, Disconnected):
                raise
            except LinkError:
                if is_first:
                    talk.abort()  # a run that was killed may have left it scanning

    def _control_port(self, talk: Talk) -> int:
        model = self._recognise(talk).model
        query = next(
            (query for models, query in _CONTROL_PORT_QUERIES.items() if re.match(models, model)), ""
        )
        reply = (query and ask_if_known(talk, query)) or ""
        return int(reply) if re.fullmatch(r"\+?\d{1,5}", reply) and int(reply) < 1 << 16 else 0


def who(identity: Identity) -> str:
    return f"{identity.maker} {identity.model}" + (f" (serial {identity.serial})" if identity.serial else "")


def _ask_identity(talk: Talk) -> Identity:
    reply = talk.query("*IDN?")
    if not _IDENTITY.match(reply):
        # Left unread by whoever had the instrument before us, such as a run that was killed.
        talk.expect_strays("*IDN?")
        reply = talk.query("*IDN?")
        if not _IDENTITY.match(reply):
            raise garbled(talk, "*IDN?", reply)
    return identity_in(reply)


def identity_in(reply: str) -> Identity:
    return Identity(*(field.strip() for field in _RUN_TOGETHER.sub(r"\1,", reply).split(",", 3)))


def _explained(job: Callable[[Talk], Result], talk: Talk) -> Result:
    """A query that an instrument rejects gets no reply. Its error queue tells that from a lost link."""
    relied_on_memory = bool(talk.memory)
    try:
        return job(talk)
    except NoReply:
        query = talk.last_query
        if talk.abandoned.is_set() or "old errors read" not in talk.memory:
            raise
        errors = []
        with contextlib.suppress(LinkError), talk.briefly():
            errors = [error for error in read_errors(talk) if not _FROM_WAITING.match(error)]
        if not errors:
            raise
    if not relied_on_memory:
        raise Refused(f"did not answer {query}, and reported {'; '.join(errors)[:200]}")
    talk.memory.clear()  # a reboot or a hand may have undone our settings, so make them afresh
    return _explained(job, talk)


def ask_if_known(talk: Talk, query: str, has_queue: bool = True) -> str | None:
    """For a query that a model may lack: None if it does. That is found out once, and remembered."""
    has_queue = has_queue and "no error queue" not in talk.lasting
    if (known := talk.lasting.get(("knows", query))) is not None:
        return talk.query(query) if known else None
    for _ in range(2):  # one silence may be a reply that is late
        try:
            with contextlib.nullcontext() if has_queue else talk.briefly():
                reply = talk.query(query)
        except NoReply:
            with talk.briefly():
                talk.catch_up()
            if has_queue and not all(map(_FROM_WAITING.match, read_errors(talk))):
                break
        else:
            talk.lasting["knows", query] = True
            return reply
    talk.lasting["knows", query] = False
    return None


@lru_cache(maxsize=256)
def _asking(
    needed: tuple[str, ...], optional: tuple[str, ...], known: tuple[bool | None, ...]
) -> tuple[tuple[str, ...], str]:
    """The queries worth asking, and all of them as one line."""
    offered = (query for query, knows in zip(optional, known, strict=True) if knows is not False)
    queries = tuple(dict.fromkeys([*needed, *offered]))
    return queries, "".join([*queries[:1], *(f";{'' if q[0] in ':*' else ':'}{q}" for q in queries[1:])])


def ask_all(talk: Talk, needed: Sequence[str], optional: Sequence[str], joined: bool) -> dict[str, str]:
    """The replies by query, less those to `optional` ones that it lacks. `joined` asks all in one line."""
    known = tuple([talk.lasting.get(("knows", query)) for query in optional])
    queries, line = _asking(tuple(needed), tuple(optional), known)
    if joined and len(queries) > 1 and None not in known and (reply := ask_if_known(talk, line)) is not None:
        if len(parts := reply.split(";")) == len(queries):
            talk.lasting["joins"] = True
            return dict(zip(queries, map(str.strip, parts), strict=True))
        if "joins" in talk.lasting:
            raise garbled(talk, line, reply)
        talk.lasting["knows", line] = False
        talk.expect_strays()
    replies = {
        query: talk.query(query) if query in needed else ask_if_known(talk, query) for query in queries
    }
    return {query: reply for query, reply in replies.items() if reply is not None}


def restarts(talk: Talk, reply: str | None = None) -> int:
    """How often its power-on bit was found set. Reading clears it, so all its drivers share a count.

    `reply` is an answer to *ESR? that the caller already has.
    """
    reply = ask_if_known(talk, ESR) if reply is None else reply
    is_set = bool(reply and _REGISTER.fullmatch(reply) and int(reply) & _POWER_ON)
    count: int = talk.lasting.get("restarts", 0) + is_set
    talk.lasting["restarts"] = count
    return count


def read_errors(talk: Talk) -> list[str]:
    errors = []
    for _ in range(0 if "no error queue" in talk.lasting else _LONGEST_ERROR_QUEUE):
        reply = talk.query("SYST:ERR?")
        if _ERROR.match(reply):
            talk.lasting["errors in words"] = True
        elif "errors in words" in talk.lasting or not re.fullmatch(r"[+-]?0+|[+-]?\d+\s*,.*", reply):
            raise garbled(talk, "SYST:ERR?", reply)
        if _NO_ERROR.match(reply):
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
    return number_in(talk, query, talk.query(query))


def number_in(talk: Talk, query: str, reply: str) -> float | None:
    """None for the values that stand for overload or no data."""
    try:
        number = float(reply)
    except ValueError:
        raise garbled(talk, query, reply) from None
    return number if math.isfinite(number) and abs(number) < NOT_A_READING else None


def numbers_or_none(reply: str) -> list[float | None]:
    """Of a list with commas. Empty unless all are numbers."""
    try:
        return [number if abs(number) < NOT_A_READING else None for number in map(float, reply.split(","))]
    except ValueError:
        return []


def query_flags(talk: Talk, query: str) -> int:
    return flags_in(talk, query, talk.query(query))


def flags_in(talk: Talk, query: str, reply: str) -> int:
    reply = reply.upper()
    if reply in ("ON", "YES", "OFF", "NO"):
        return int(reply in ("ON", "YES"))
    if not _WHOLE.fullmatch(reply):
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
