"""A profile says what to do."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from daq.profile import builtin
from daq.profile.criteria import Criteria
from daq.profile.models import ModelSpec, Use, build_models
from daq.profile.program import Extensions, Instruction, lay_out, written_steps
from daq.profile.steps import Band, Items, Step, Text, Tolerance
from daq.reliability.exposure import Model
from drivers.settings import quantity as q
from drivers.settings.source import Source
from drivers.settings.spec import Name, Spec, Where, unknown

TEST_TIME = "test"


class HazardSpec(Spec):
    confidence: Annotated[q.Percent, Field(ge=50, le=99.9)] = 90.0
    assumed_shape: Annotated[float, Field(ge=0.05, le=20)] = 1.0
    false_alarm: Annotated[q.Percent, Field(ge=0.001, le=20)] = 1.0


class ByHandSpec(Spec):
    left_alone: Annotated[q.Interval, Field(ge=1, le=24 * 3600)] = 900.0


class ProfileSpec(Spec):
    name: Name
    description: Text | None = None
    product: Name | None = None
    simulated_rig: Name | None = None
    control: Literal["air", "product"] = "air"
    tolerance: Band = Tolerance()
    timeout: q.Interval | None = None
    dew_guard: bool = True
    when_failed: Literal["isolate", "keep"] | None = None
    max_outage: q.Duration = 3600.0
    record_every: q.Interval = 10.0
    self_heating: q.TemperatureSpan = 0.0
    service_life: q.Interval | None = None
    use: Use | None = None
    models: dict[Name, ModelSpec] = Field(default_factory=dict)
    hazard: HazardSpec = HazardSpec()
    measure: dict[Name, Criteria] = Field(default_factory=dict)
    by_hand: ByHandSpec | None = None  # more steps arrive while it runs
    steps: Items


@dataclass(frozen=True)
class Profile:
    source: Source
    spec: ProfileSpec
    models: Mapping[str, Model]
    program: tuple[Instruction, ...]
    proof: int = 1  # how many times over a proof of screen runs it

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def product(self) -> str:
        return self.spec.product or self.spec.name

    @property
    def stress_rises(self) -> bool:
        """Or may, so that its failures are of no one stress."""
        return self.spec.by_hand is not None or any(step.ladders() for _, step in self.steps())

    @property
    def is_foreseeable(self) -> bool:
        """Not where a person, or the chamber's own program, decides the stresses."""
        waits = any(step.is_stressed_by_chamber for _, step in self.steps())
        sets = any(step.temperature is not None for _, step in self.steps())
        return self.spec.by_hand is None and (sets or not waits)

    @property
    def isolates(self) -> bool:
        """Step stress keeps a failed unit on, to see whether it recovers."""
        is_step_stress = self.stress_rises or any(item.back_off for _, item in written_steps(self.spec.steps))
        return (self.spec.when_failed or ("keep" if is_step_stress else "isolate")) == "isolate"

    def steps(self) -> Iterator[tuple[Where, Step]]:
        """Each step once, as written."""
        return ((where, item) for where, item in written_steps(self.spec.steps) if isinstance(item, Step))


def stress_fingerprint(source: Source) -> str:
    """Equal for two profiles that apply the same stresses, whatever their comments and layout."""
    return json.dumps([source.data.get("control", "air"), source.data.get("steps")], sort_keys=True)


def load_profile(name_or_path: str | Path, proof: int = 1) -> Profile:
    profile = profile_from(Source.read(builtin.find(name_or_path)), proof)
    if profile.spec.by_hand:
        raise profile.source.error(("by_hand",), "by_hand is for stressrig manual alone; remove it")
    return profile


def profile_from(source: Source, proof: int = 1, extensions: Extensions | None = None) -> Profile:
    spec = source.validate(ProfileSpec, source.data)
    models = build_models(source, spec.use, spec.models)
    program = lay_out(source, spec.steps, proof, extensions or Extensions(), by_hand=spec.by_hand is not None)
    profile = Profile(source, spec, models, program, proof)
    for where, problem in chain(_stop_rule_problems(profile), _order_problems(profile)):
        raise source.error(where, problem)
    return profile


def _stop_rule_problems(profile: Profile) -> Iterator[tuple[Where, str]]:
    judges_units = profile.spec.measure or any(step.test or step.inspect for _, step in profile.steps())
    for where, item in written_steps(profile.spec.steps):
        if item.back_off and (item.back_off.ladders() or item.back_off.until or item.back_off.read_points):
            yield (
                (*where, "back_off"),
                "a back-off is one plain step; remove its levels, until or read_points",
            )
        for key in ("power", "judge"):
            if item.back_off and item.back_off.switches_off(key):
                yield (*where, "back_off", key), f"no unit could be seen to recover with {key} off; remove it"
        if (until := item.until) is None:
            continue
        at = (*where, "until")
        if until.model and until.model not in profile.models:
            yield (*at, "model"), unknown("model", until.model, profile.models)
        if until.time_base and until.time_base not in (bases := [TEST_TIME, *profile.models]):
            yield (*at, "time_base"), unknown("time base", until.time_base, bases)
        if until.destroyed and not item.back_off:
            yield (*at, "destroyed"), "only a back-off shows what is destroyed; add back_off"
        if not judges_units and (
            until.failures or until.failure_free or until.hazard_slope or until.destroyed
        ):
            yield at, "this rule counts failures, but nothing is judged; add measure or a test"


def _order_problems(profile: Profile) -> Iterator[tuple[Where, str]]:
    """Nothing may run at a level that the instrument happens to hold from before."""
    has_voltage = has_temperature = False
    for where, step in profile.steps():
        if step.switches_on and not has_voltage and step.voltage is None:
            yield (*where, "power"), "power comes on with no voltage set; add one, like voltage: 48 V"
        if isinstance(step.humidity, float) and not has_temperature and step.temperature is None:
            yield (*where, "humidity"), "humidity is set with no temperature; add one, like temperature: 25 C"
        if where[-1] != "back_off":  # which may never run
            has_voltage |= step.voltage is not None
            has_temperature |= step.temperature is not None
