"""What people ask of a station, by any way in. Nothing here names a file or a program."""

from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StringConstraints, model_validator

from daq.store.remarks import MAX_TEXT
from drivers.settings.spec import Name

_MOST_KEYS = 50

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Line = Annotated[str, StringConstraints(strip_whitespace=True, max_length=120, pattern=r"^\P{C}*$")]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_TEXT)]


class Act(BaseModel):
    model_config = ConfigDict(extra="forbid")

    who: Name = Field(
        description="The person or program acting. A named user's token puts its own name here."
    )

    @model_validator(mode="before")
    @classmethod
    def _few_keys(cls, body: Any) -> Any:
        """Only the first mistake is shown, and describing thousands would hold up the control loop."""
        if isinstance(body, dict) and len(body) > _MOST_KEYS:
            raise ValueError(f"has {len(body):,} keys; it takes {', '.join(cls.model_fields)}")
        return body


class HandWish(Act):
    """A run by hand, with all of a profile but its steps. `who` is its operator."""

    profile: Name = Field(description="A name from /api/profiles.")
    units: dict[str, str] | None = Field(
        None, description="Serial numbers by slot. Left out: every slot is filled, and named for its place."
    )
    lot: Line = ""


class Wish(HandWish):
    """A run to make. `who` is its operator."""

    start_at: AwareDatetime | None = Field(None, description="Not before this time. Left out: at once.")
    daily_at: Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")] | None = Field(
        None, description="Again and again at this time, HH:MM by the station's clock."
    )
    days: Annotated[list[Day], Field(min_length=1, max_length=7, fail_fast=True)] | None = Field(
        None, description="With `daily_at`. Left out: every day."
    )
