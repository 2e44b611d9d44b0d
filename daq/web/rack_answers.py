"""What the API answers about a rack. As in `answers`, these only describe."""

from typing import Literal

from pydantic import BaseModel, Field


class WiredOutput(BaseModel):
    kind: Literal["supply", "load", "relays"]
    slots: list[str] = Field(description="Empty: all.")
    channels: list[int]
    switches: list[str]


class OutputHistory(BaseModel):
    name: str
    kind: Literal["supply", "load"]
    voltage_v: list[float | None]
    current_a: list[float | None]


class OutputSeries(BaseModel):
    elapsed_s: list[float | None]
    thinned: bool
    product_high_c: list[float | None]
    outputs: list[OutputHistory]


class SlotOutput(BaseModel):
    name: str
    kind: Literal["supply", "load"]
    shared: bool
    on: bool = Field(description="Of the output as a whole: see `cut_off`.")
    voltage_v: float | None
    current_a: float | None = Field(description="Null where the output is shared.")


class Own(BaseModel):
    """One slot of a rack, at the newest record."""

    cut_off: str | None = Field(description="Why, if it is.")
    temperature_c: float | None
    outputs: list[SlotOutput]
