"""What a client may send. Nothing here names a file or a program."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field, field_validator, model_validator

from daq.station.requests import Act, Line, Text, Wish
from daq.store.remarks import MAX_TEXT
from drivers.settings.spec import Name


class Skip(Act):
    step: int | None = Field(None, description="Refuse unless this step is still the one under way.")


class Answer(Act):
    prompt: int = Field(description="The `id` of the prompt in `live.prompt`.")
    failed: list[Line] = Field(
        [], fail_fast=True, description="Serial numbers or slots that fail an inspection."
    )


class Note(Act):
    text: Text


class Annotation(Act):
    unit: Line = Field(description="A failed unit's serial number or slot.")
    mechanism: Line | None = None
    excluded: bool | None = Field(None, description="The fixture or the operator was at fault.")
    reason: Annotated[str, Field(max_length=MAX_TEXT)] = ""


class Repaired(Act):
    unit: Line = Field(description="A failed unit's serial number or slot.")
    reason: str = Field(max_length=MAX_TEXT, description="What was done, or why the repair is taken back.")
    repaired: bool = True


class Upload(BaseModel):
    """A table of bench results, and those of `stressrig amend`'s options that say how to read it."""

    model_config = ConfigDict(extra="forbid")

    name: Name = Field(description="For messages only.")
    base64: Base64Bytes = Field(description="The CSV file or workbook.")
    column: dict[Name, Name] = Field({}, max_length=4, description="By role: serial, slot, result, note.")
    ignore: list[Name] = Field([], max_length=200, fail_fast=True)
    sheet: Name | None = None
    encoding: Name | None = None
    decimal: Literal["point", "comma"] | None = None


class TableToRead(Act):
    table: Upload


class Amend(Act):
    """The changes are checked off the control loop's thread, so here they are loosely typed."""

    reason: str = Field(description="Why, for the record.")
    remove: list[Any] = Field([], description="Serial numbers.")
    add: dict[str, Any] = Field({}, description="Serial numbers by slot.")
    rename: dict[str, Any] = Field({}, description="New serial numbers by old.")
    extend: str | None = Field(None, description="A time like `500 h`, or a number of passes like `100`.")
    limit: dict[str, Any] = Field({}, description='Like `{"output.max": "12.8 V"}`.')
    replace: list[Any] = Field([], description="Instruments, by their names in the rig.")
    results: list[Any] = Field(
        [], description="Each with `unit` or `slot`, and `passed`, `values` or `note`."
    )
    table: Upload | None = Field(None, description="Bench results as a file: its `name`, and its `base64`.")


class NewOrder(Wish):
    @field_validator("units", mode="before")
    @classmethod
    def _only_text(cls, units: Any) -> Any:
        for slot, serial in units.items() if isinstance(units, dict) else ():
            if not isinstance(serial, str):
                raise ValueError(f"the serial number in slot {slot[:80]!r} must be text, in quotes")
        return units

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.daily_at and self.start_at:
            raise ValueError("give start_at for one run or daily_at for many, not both")
        if self.days and not self.daily_at:
            raise ValueError("days goes with daily_at")
        ahead = self.start_at - datetime.now(UTC) if self.start_at else timedelta(0)
        if not timedelta(minutes=-5) < ahead < timedelta(days=366):
            raise ValueError("start_at must be within the coming year; leave it out to start at once")
        return self
