"""Keysight B2200A and B2201A low-leakage switch matrices."""

import re
from typing import Self

from pydantic import Field, model_validator

from drivers.driver import Driver
from drivers.errors import InstrumentError
from drivers.links import Links
from drivers.links.faults import Refused
from drivers.links.text import Talk
from drivers.roles import Abilities, Diagnosis
from drivers.scpi.instrument import ScpiInstrument, ScpiSettings, send
from drivers.settings.spec import Misplaced

_OUTPUTS = 48
_CARDS = 4


class MatrixSettings(ScpiSettings):
    card: int = Field(default=1, ge=0, le=_CARDS)
    input: int = Field(default=1, ge=1, le=14)
    bias_input: int = Field(default=10, ge=1, le=14)

    @model_validator(mode="after")
    def _separate_inputs(self) -> Self:
        if self.input == self.bias_input:
            raise Misplaced("the meter and the bias need different inputs", "bias_input")
        return self


class Matrix(ScpiInstrument):
    models = r"B220[01]"

    def __init__(self, name: str, settings: MatrixSettings, links: Links) -> None:
        super().__init__(name, settings, links)
        self._settings = settings
        self._cards = {settings.card}

    async def select(self, channel: int) -> None:
        card, output = divmod(channel, 100)
        if not (0 <= card <= _CARDS and 1 <= output <= _OUTPUTS):
            raise InstrumentError(self.name, f"has no output {channel}; use 1 to 48, or card x 100 + output")
        card = card or self._settings.card

        def job(talk: Talk) -> None:
            self._cards.add(card)
            self._open_all(talk, biased=card)
            send(talk, [f":CLOS {self._route(card, output)}"])
            if (closed := self._closed(talk, card)) != [output]:
                raise Refused(f"was told to close output {output} but has closed {closed or 'none'}")

        await self._run(job)

    async def release(self) -> None:
        await self._run(self._open_all)

    def _route(self, card: int, output: int) -> str:
        return f"(@{card}{self._settings.input:02}{output:02})"

    def _closed(self, talk: Talk, card: int) -> list[int]:
        """The outputs that are connected to the meter."""
        routes = map(int, re.findall(r"\d{3,5}", talk.query(f":CLOS:CARD? {card}")))
        return [route % 100 for route in routes if route // 100 % 100 == self._settings.input]

    def _open_all(self, talk: Talk, biased: int | None = None) -> None:
        """Opens only the meter's routes: :OPEN:CARD would take the bias off the idle points as well."""
        for card in sorted(self._cards):
            closed = self._closed(talk, card)
            commands = [f":OPEN {self._route(card, output)}" for output in closed]
            if card == biased and not (closed and ("biased", card) in talk.memory):
                # With nothing closed, it may have rebooted since we last set it up.
                commands += [f":CONN:RULE {card},SROU", f":CONN:SEQ {card},BBM"]
                commands += [f":BIAS:PORT {card},{self._settings.bias_input}", f":BIAS {card},1"]
                talk.memory["biased", card] = True
            send(talk, commands)
            if closed and card != biased and (stuck := self._closed(talk, card)):
                raise Refused(f"did not open output {stuck[0]}")

    def _diagnose(self, talk: Talk) -> Diagnosis:
        closed = self._closed(talk, self._settings.card)
        return Diagnosis({"outputs on the meter": ", ".join(map(str, closed)) or "none"})


MATRIX = Driver(MatrixSettings, lambda settings: Abilities(frozenset({"switch"})), Matrix)
