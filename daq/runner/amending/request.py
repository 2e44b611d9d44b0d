"""An amendment as somebody asks for it, by any way in."""

from typing import Annotated, Any

from pydantic import Field, StringConstraints, ValidationError

from daq.errors import InputError
from drivers.settings.spec import Name, Spec

_MOST = 100_000
Words = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]


class BenchResult(Spec):
    """One row of a table of results."""

    unit: Name | None = None  # a serial number, or else a slot
    slot: Name | None = None  # a slot and nothing else; with `unit`, they must agree
    passed: bool | None = None  # None: its values say, or nothing does
    values: dict[Name, Name] = Field(default_factory=dict, max_length=200)  # like {"output": "12.1 V"}
    note: Words = ""
    where: Words = ""  # its file and line, for messages


class Request(Spec):
    who: Name
    reason: Annotated[Words, Field(min_length=1)]
    remove: Annotated[tuple[Name, ...], Field(max_length=_MOST)] = ()
    add: dict[Name, Name] = Field(default_factory=dict, max_length=_MOST)  # slot: serial
    rename: dict[Name, Name] = Field(default_factory=dict, max_length=_MOST)  # old: new
    extend: Name | None = None  # a time, or a number of passes
    limit: dict[Name, Name] = Field(default_factory=dict)  # like {"output.max": "12.8 V"}
    replace: tuple[Name, ...] = ()
    results: Annotated[tuple[BenchResult, ...], Field(max_length=_MOST)] = ()
    rig_text: str | None = None  # with `replace`: the rig's file as it is now

    @classmethod
    def of(cls, **given: Any) -> "Request":
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            option = {"who": "by"}.get(name := str(first["loc"][0]) if first["loc"] else "", name)
            is_empty = option == "reason" and first["type"] in ("missing", "string_too_short", "too_short")
            problem = "say why, like --reason 'to cross-section'" if is_empty else first["msg"]
            raise InputError(f"--{option}: {problem.removeprefix('Value error, ')}") from None
