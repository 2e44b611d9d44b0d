"""Each unit's own equivalent hours and constant stresses, as a run gives them and the store keeps them.

Units that have just what the run has cost nothing here.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from daq.records import Json, UnitResult
from daq.saved import pack, unpack

# Two rows of the run's state, as the first changes all the time and the second may be large.
USUAL_NAME, OWN_NAME = "usual-hours", "unit-figures"

Columns = Mapping[str, NDArray[np.float64]]  # in the order of the run's units


@dataclass(frozen=True)
class UnitFigures:
    usual_hours: Json = field(default_factory=dict)  # by model: those of a survivor with none of its own
    hours: Columns = field(default_factory=dict)  # by model. NaN: none of its own
    stresses: Columns = field(default_factory=dict)  # those that units have for themselves. NaN: not constant

    def onto(self, unit: UnitResult, position: int) -> UnitResult:
        own = {model: hours.item(position) for model, hours in self.hours.items() if position < len(hours)}
        if own and not any(map(math.isnan, own.values())):
            return replace(unit, equivalent_hours=own)
        # A unit that failed under an earlier release has no figure: the run's would be too high.
        return unit if unit.failure or unit.added else replace(unit, equivalent_hours=self.usual_hours)

    def stresses_of(self, position: int, usual: Mapping[str, float]) -> Mapping[str, float]:
        """`usual` are the run's constant stresses."""
        if not self.stresses:
            return usual
        own = {**usual} | {
            name: levels.item(position) if position < len(levels) else math.nan  # it has only just been added
            for name, levels in self.stresses.items()
        }
        return {name: level for name, level in own.items() if not math.isnan(level)}

    def own_to_json(self) -> Json:
        return {
            key: {name: pack(column) for name, column in columns.items()}
            for key, columns in (("hours", self.hours), ("stresses", self.stresses))
        }

    @classmethod
    def from_json(cls, usual_hours: Json, own: Json) -> "UnitFigures":
        hours, stresses = (
            {name: unpack(text, np.float64) for name, text in own.get(key, {}).items()}
            for key in ("hours", "stresses")
        )
        return cls(usual_hours, hours, stresses)
