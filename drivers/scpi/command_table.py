"""A supply's or load's command-table file, and the rig settings that fill its blanks."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from drivers.channels import OwnChannels, in_short
from drivers.roles import Abilities
from drivers.scpi.instrument import ScpiSettings, number_text
from drivers.settings.quantity import ABOVE_ZERO, Current, Frequency, Interval, Voltage
from drivers.settings.spec import Misplaced, Name, Spec, require, unknown

_BLANK = re.compile(r"\{([^{}]*)\}")
_WATCHDOG_RANGE = require(lambda seconds: 1 <= seconds <= 3600, "must be between 1 s and 1 h")


class Blanks(Spec):
    channel: int | None = Field(default=None, ge=1, le=999)
    current_limit: Annotated[Current, ABOVE_ZERO] | None = None
    over_voltage: Annotated[Voltage, ABOVE_ZERO] | None = None
    over_current_delay: Interval | None = None
    range: Annotated[Current, ABOVE_ZERO] | None = None
    frequency: Frequency | None = None
    watchdog: Annotated[Interval, _WATCHDOG_RANGE] | None = None


def _command(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise ValueError("must be one line of plain ASCII")
    known = ["level", *Blanks.model_fields]
    for name in _BLANK.findall(text):
        if name not in known:
            raise ValueError(unknown("blank", name, known))
    return text.strip()


def _pattern(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}") from None
    return text


Pattern = Annotated[Name, AfterValidator(_pattern)]
_Command = Annotated[str, AfterValidator(_command)]
Setting = Annotated[_Command, require(lambda text: "?" not in text, "must be a setting, with no ?")]
Query = Annotated[_Command, require(lambda text: "?" in text, "must be a query, with a ?")]
# Commands that are sent together, or left out together when the rig does not fill a blank of theirs.
Group = Annotated[tuple[Setting, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]


class Trip(Spec):
    query: Query
    mask: int = Field(default=1, ge=1)
    problem: Name
    optional: bool = False
    overload: bool = False  # what is connected can cause it
    summary: bool = False  # it goes with other trips, and says nothing of their cause


class Conflict(Spec):
    """A state that the driver cannot work from. A query that the instrument lacks shows none."""

    query: Query
    reply: Pattern
    problem: Name
    channels: tuple[int, ...] = ()


class HighRange(Spec):
    above: float = Field(ge=0)
    send: Setting


class MeasureAll(Spec):
    """Queries that give a number for each of the table's `outputs`."""

    voltage: Query
    current: Query


class CommandTable(Spec):
    role: Literal["supply", "load"]
    model: Name
    identity: Pattern
    defaults: Blanks = Field(default_factory=Blanks)
    most: Blanks = Field(default_factory=Blanks)
    outputs: OwnChannels = ()
    count_outputs: Query | None = None
    error_queue: Literal["required", "optional"] = "required"
    joins_queries: bool = False
    lists_channels: bool = False
    remote: Setting | None = None
    select: Setting | None = None
    prepare: tuple[Group, ...] = ()
    protect: tuple[Group, ...] = ()
    arm_watchdog: tuple[Group, ...] = ()
    disarm_watchdog: tuple[Group, ...] = ()
    disarming_clears: bool = False
    hides_watchdog_trip: bool = False
    high_range: HighRange | None = None
    ratings: dict[Pattern, Annotated[float, Field(gt=0)]] = {}
    highest: Query | None = None
    headroom: float = Field(default=1, ge=1, le=2)
    set_level: Setting
    get_level: Query
    resolution: float = Field(default=0.01, gt=0)
    switch_on: Setting
    switch_off: Setting
    get_state: Query
    voltage: Query | None = None
    current: Query | None = None
    measure_all: MeasureAll | None = None
    trips: tuple[Trip, ...] = ()
    clear: tuple[Setting, ...] = ()
    conflicts: tuple[Conflict, ...] = ()
    modes: tuple[Conflict, ...] = ()
    unconfirmed: tuple[Name, ...] = ()

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if "{level}" not in self.set_level:
            raise Misplaced("set_level needs the blank {level}", "set_level")
        for key in type(self).model_fields:
            if key != "set_level" and "level" in self.blanks_in([key]):
                raise Misplaced("only set_level may use the blank {level}", key)
        if self.measure_all and not (self.outputs and self.voltage and self.current):
            raise Misplaced("measure_all needs outputs, voltage and current too; add them", "measure_all")
        if self.measure_all and self.blanks_in(["measure_all"]):
            raise Misplaced("measure_all is for the whole frame, so it takes no blank", "measure_all")
        if self.lists_channels and (self.select or "(@{channel})" not in self.get_state):
            raise Misplaced("lists_channels needs queries with (@{channel}), and no select", "lists_channels")
        return self

    @cached_property
    def shares_watchdog(self) -> bool:
        """One watchdog serves all the channels of a frame."""
        has_channels = "channel" in self.blanks_in(["select", "get_state"])
        return has_channels and "channel" not in self.blanks_in(["arm_watchdog", "disarm_watchdog"])

    def blanks_in(self, keys: Iterable[str]) -> set[str]:
        wanted = set(keys) - {"model", "identity", "defaults", "most", "ratings", "unconfirmed"}
        return set(re.findall(r"\{([a-z_]+)\}", self.model_dump_json(include=wanted)))


class PowerSettings(ScpiSettings, Blanks):
    table: ClassVar[CommandTable]

    channels: OwnChannels = ()

    @model_validator(mode="after")
    def _fits_table(self) -> Self:
        keys = set(CommandTable.model_fields)
        unused = set(Blanks.model_fields) - self.table.blanks_in(keys)
        for name in sorted(unused & self.model_fields_set):
            raise Misplaced(f"the {self.table.model} driver has no command for {name}; remove it", name)
        self._check_channels("channel" in unused)
        for name, most in self.table.most:
            if most and self.blanks().get(name, 0) > most:
                raise Misplaced(f"the {self.table.model} takes {most:g} at most for {name}; lower it", name)
        required = self.table.blanks_in(keys - {"prepare", "protect", "arm_watchdog", "disarm_watchdog"})
        for name in sorted(required - {"level", *self.blanks(), *(["channel"] if self.channels else [])}):
            raise Misplaced(f"{name} is required; add it")
        return self

    def _check_channels(self, has_one_output: bool) -> None:
        model, outputs = self.table.model, self.table.outputs
        if self.channels and has_one_output:
            raise Misplaced(f"the {model} driver has one output; remove channels", "channels")
        if self.channels and self.channel:
            raise Misplaced("give channel for one output or channels for one a slot, not both", "channels")
        for channel in self.channels or filter(None, [self.channel]):
            if outputs and channel not in outputs:
                problem = f"the {model} has no channel {channel}; use {in_short(outputs)}"
                raise Misplaced(problem, "channels" if self.channels else "channel")

    def abilities(self) -> Abilities:
        blanks, role = self.blanks(), self.table.role
        return Abilities(
            frozenset({role}),
            channels=self.channels,
            current_limit=blanks.get("current_limit") if role == "supply" else None,
            watchdog_s=blanks.get("watchdog") if self.table.arm_watchdog else None,
        )

    def own_parts(self) -> list[tuple[object, object]]:
        return [(1, channel) for channel in self.channels or [self.blanks().get("channel", 1)]]

    def blanks(self) -> dict[str, float]:
        given = {
            name: getattr(self, name) or getattr(self.table.defaults, name) for name in Blanks.model_fields
        }
        return {name: value for name, value in given.items() if value is not None}


def fill(command: str, blanks: Mapping[str, float]) -> str:
    return _BLANK.sub(lambda match: number_text(blanks[match[1]]), command)


def selecting(selection: str, command: str) -> str:
    """As one line: a selection holds for the whole frame, and another client may change it between two.

    After a semicolon the header's path stays, unless a colon leads back to the root.
    """
    has_left_root = ":" in selection.lstrip(":").partition(" ")[0] or ";" in selection
    return f"{selection};{':' if has_left_root and command[0] not in ':*' else ''}{command}"


def filled_in(groups: Iterable[tuple[str, ...]], blanks: Mapping[str, float]) -> list[str]:
    """The commands of the groups that have a value for every blank."""
    return [
        command
        for group in groups
        if all(name in blanks for command in group for name in _BLANK.findall(command))
        for command in group
    ]
