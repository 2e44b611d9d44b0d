"""How life depends on stress: mu = intercept + Ea/(kT) - n ln(stress) - c stress."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError
from daq.reliability.acceleration import BOLTZMANN_EV_PER_K, ZERO_C_IN_K
from daq.reliability.fitting.sample import Rows
from daq.reliability.life_data import Floats, LifeData

RELATIONS = ("arrhenius", "eyring", "power", "exponential", "peck")


@dataclass(frozen=True)
class Term:
    column: str
    relation: str

    @property
    def thermal(self) -> bool:
        return self.relation in ("arrhenius", "eyring")

    def regressor(self, values: Floats) -> Floats:
        """What this term's coefficient multiplies."""
        floor = -ZERO_C_IN_K if self.thermal else 0.0 if self.relation == "power" else -math.inf
        if not np.isfinite(values).all():
            raise InputError(f"{self.column} is missing for some units; each needs one steady value of it")
        if (values <= floor).any():
            raise InputError(
                f"{self.column} is {values.min():g}, but {self.relation} needs it above {floor:g}"
            )
        if self.thermal:
            return 1 / (BOLTZMANN_EV_PER_K * (values + ZERO_C_IN_K))
        return -np.log(values) if self.relation == "power" else -values

    def levels(self, values: Floats) -> NDArray[np.intp]:
        """Number the levels. Measured values within 1 K, or 1 %, are one: their difference is only noise."""
        firsts: list[float] = []
        for value in np.unique(values).tolist():
            if not firsts or value - firsts[-1] >= (1.0 if self.thermal else 0.01 * abs(value)):
                firsts.append(value)
        return np.searchsorted(firsts, values, "right") - 1


def find_column(name: str, columns: Mapping[str, object]) -> str:
    for column in (name, *columns):
        if column in columns and column.casefold() == name.strip().casefold():
            return column
    there = f"the stress columns are {', '.join(columns)}" if columns else "the data have no stress columns"
    raise InputError(f"there is no stress named {name!r}; {there}")


def _terms(stress: Mapping[str, str], columns: Mapping[str, Floats]) -> tuple[Term, ...]:
    relations: dict[str, str] = {}
    for name, typed in stress.items():
        relation = typed.strip().lower().replace("inverse-power", "power")
        if relation not in RELATIONS:
            raise InputError(f"{typed!r} is not a life-stress relation; choose from {', '.join(RELATIONS)}")
        if relation == "peck":
            if name.strip().lower() == "temperature":
                raise InputError("peck goes with the humidity column, and brings the temperature with it")
            relations.setdefault(find_column("temperature", columns), "arrhenius")
        relations[find_column(name, columns)] = "power" if relation == "peck" else relation
    terms = tuple(Term(*pair) for pair in relations.items())
    if sum(term.thermal for term in terms) > 1:
        raise InputError("only one column can be the temperature of an arrhenius or eyring relation")
    return terms


class Relation:
    """The terms of a fit. Each regressor is centred and scaled to the data, for good conditioning."""

    def __init__(self, stress: Mapping[str, str], columns: Mapping[str, Floats]) -> None:
        self.terms = _terms(stress, columns)
        self.columns = tuple(term.column for term in self.terms)
        regressors = [term.regressor(columns[term.column]) for term in self.terms]
        self.ranges = {
            name: (float(columns[name].min(initial=math.inf)), float(columns[name].max(initial=-math.inf)))
            for name in self.columns
        }
        self._centres = np.array([x.mean() if len(x) else 0.0 for x in regressors])
        self._spans = np.array([(np.ptp(x) if len(x) else 0.0) or 1.0 for x in regressors])

    def design(self, stresses: Mapping[str, Floats], rows: int) -> tuple[Floats, Floats]:
        """The scaled regressors after a column of ones, and the part of mu that has no coefficient."""
        x, known = np.ones((rows, 1 + len(self.terms))), np.zeros(rows)
        for index, term in enumerate(self.terms):
            values = stresses[term.column]
            x[:, 1 + index] = (term.regressor(values) - self._centres[index]) / self._spans[index]
            if term.relation == "eyring":
                known -= np.log(values + ZERO_C_IN_K)
        return x, known

    def of_rows(self, rows: Rows) -> tuple[Floats, Floats]:
        return self.design(rows.stresses, len(rows))

    def conditions(self, use: Mapping[str, float]) -> dict[str, float]:
        """`use`, checked to give every stress of the fit and no other."""
        given = {find_column(name, dict.fromkeys(self.columns)): float(value) for name, value in use.items()}
        missing = [column for column in self.columns if not math.isfinite(given.get(column, math.nan))]
        if missing:
            raise InputError(f"the use conditions need a value for {' and '.join(missing)}")
        self.at(given)
        return given

    def at(self, conditions: Mapping[str, float]) -> tuple[Floats, float]:
        x, known = self.design({name: np.array([value]) for name, value in conditions.items()}, 1)
        return x[0], float(known[0])

    def unscaled(self, coefficients: Floats) -> Floats:
        """The intercept, then Ea, n or c of each term."""
        slopes = coefficients[1:] / self._spans
        return np.concatenate([[coefficients[0] - slopes @ self._centres], slopes])

    def levels(self, data: LifeData) -> list[LifeData]:
        """The data, split by combination of stress levels."""
        numbers = np.column_stack([term.levels(data.stresses[term.column]) for term in self.terms])
        combination = np.unique(numbers, axis=0, return_inverse=True)[1].ravel()
        parts = [data.select(combination == index) for index in range(combination.max(initial=-1) + 1)]
        return [part for part in parts if part.units]

    def obstacle(self, *failures: Mapping[str, Floats]) -> str | None:
        """Why failures at these stresses cannot tell the terms apart; or None."""
        stresses = {name: np.concatenate([part[name] for part in failures]) for name in self.columns}
        numbers = np.column_stack([term.levels(stresses[term.column]) for term in self.terms])
        for term, column in zip(self.terms, numbers.T, strict=True):
            if not column.any():
                return f"all failures are at one level of {term.column}"
        x = self.design(stresses, len(numbers))[0]
        if min(np.linalg.matrix_rank(x, tol=1e-9), len(np.unique(numbers, axis=0))) < x.shape[1]:
            return f"{' and '.join(self.columns)} change together, so their effects cannot be told apart"
        return None
