"""The rules that end a dwell or a repeat, as written."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.settings import quantity as q
from drivers.settings.spec import Misplaced, Name, Spec

_SLOPE = q.Dimension("hazard slope", "6e-6 /h2", {"/h2": 1.0, "/h^2": 1.0, "/h²": 1.0})


def _two_ends(ends: Any) -> Any:
    if not isinstance(ends, list) or len(ends) != 2:
        raise ValueError("needs the two temperatures that each cycle must reach, like [-35 C, 120 C]")
    return ends


_TWO_ENDS = BeforeValidator(_two_ends)
_LEAST_SWING_K = 5.0
_RULES = ("equivalent", "failure_free", "failures", "destroyed", "hazard_slope", "cycles", "program")


class Until(Spec):
    """Ends a dwell or a repeat early, once any of its rules is met."""

    equivalent: q.Interval | None = None
    model: Name | None = None
    failure_free: q.Interval | None = None
    failures: Annotated[int, Field(ge=1)] | None = None
    destroyed: Annotated[int, Field(ge=1)] | None = None
    hazard_slope: Annotated[float, q.measured_in(_SLOPE), q.ABOVE_ZERO] | None = None
    time_base: Name | None = None
    at_least: q.Duration = 0.0
    cycles: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    between: Annotated[tuple[q.Temperature, q.Temperature], _TWO_ENDS] | None = None
    program: Literal["ends"] | None = None

    @property
    def follows_chamber(self) -> bool:
        """Then the dwell must not end without it."""
        return bool(self.cycles or self.program)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.cycles is None) != (self.between is None):
            raise ValueError("cycles and between go together, like {cycles: 20, between: [-35 C, 120 C]}")
        if self.between and self.between[1] - self.between[0] < _LEAST_SWING_K:
            raise Misplaced(
                f"give the cold end, then a hot end {_LEAST_SWING_K:g} K or more above it", "between"
            )
        if not any(getattr(self, rule) for rule in _RULES):
            raise ValueError(f"needs a rule: {', '.join(_RULES[:-1])} or {_RULES[-1]}")
        if (self.equivalent is None) != (self.model is None):
            raise ValueError("equivalent and model go together, like {equivalent: 15 d, model: solder}")
        if (self.hazard_slope is None) != (self.time_base is None):
            raise ValueError("hazard_slope and time_base go together; time_base is test or a model's name")
        if self.hazard_slope and not self.at_least:
            raise ValueError("hazard_slope needs a minimum duration; add at_least")
        return self
