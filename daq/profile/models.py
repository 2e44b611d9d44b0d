"""A profile's `use:` and `models:` sections."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from daq.reliability import acceleration
from daq.reliability.acceleration import Model
from drivers.settings import quantity
from drivers.settings.quantity import ABOVE_ZERO
from drivers.settings.source import Source
from drivers.settings.spec import Misplaced, Name, Spec, unknown

MODELS: dict[str, type[Model]] = {
    "arrhenius": acceleration.Arrhenius,
    "coffin-manson": acceleration.CoffinManson,
    "norris-landzberg": acceleration.NorrisLandzberg,
    "inverse-power": acceleration.InversePower,
    "peck": acceleration.Peck,
    "modified-eyring": acceleration.ModifiedEyring,
}

_USE_EXAMPLES = {
    "temperature": "45 C",
    "swing": "20 K",
    "cycles_per_day": "4",
    "humidity": "60 %RH",
    "vibration": "1 Grms",
    "voltage": "48 V",
}


def _fraction(text: object) -> object:
    """Lets 1/3 be typed as it is printed."""
    above, slash, below = str(text).partition("/")
    try:
        return float(above) / float(below) if slash else text
    except (ValueError, ZeroDivisionError):
        return text


class Use(Spec):
    """The product's life in the field, which equivalent hours are hours of."""

    temperature: Annotated[quantity.Temperature, Field(ge=-200, le=900)] | None = None
    swing: Annotated[quantity.TemperatureSpan, Field(ge=0.1)] | None = None
    cycles_per_day: Annotated[float, BeforeValidator(_fraction), Field(ge=1e-4, le=1e5)] | None = None
    humidity: Annotated[quantity.Humidity, ABOVE_ZERO] | None = None
    vibration: Annotated[quantity.Vibration, ABOVE_ZERO] | None = None
    voltage: Annotated[quantity.Voltage, ABOVE_ZERO] | None = None


class ModelSpec(Spec):
    """One failure mechanism. A setting that is left out takes its paper's value."""

    model: str
    activation_energy: Annotated[quantity.Energy, Field(ge=-5, le=5)] | None = None
    exponent: Annotated[float, BeforeValidator(_fraction), Field(gt=0, le=30)] | None = None
    frequency_exponent: Annotated[float, BeforeValidator(_fraction), Field(ge=0, le=0.5)] | None = None
    activation_temperature: Annotated[quantity.TemperatureSpan, Field(le=10_000)] | None = None
    gate: quantity.TemperatureSpan | None = None
    stress: Literal["vibration", "voltage"] | None = None
    b: Annotated[float, Field(ge=0, le=1e6)] | None = None
    c: Annotated[float, Field(ge=0, le=1e6)] | None = None
    chase_below_zero: bool | None = None

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        spelled = "-".join(name.lower().replace("_", " ").replace("–", " ").split())
        if spelled not in MODELS:
            raise Misplaced(unknown("model", name, MODELS))
        return spelled

    @model_validator(mode="after")
    def _own_settings(self) -> Self:
        own = [field.name for field in fields(MODELS[self.model]) if not field.name.startswith("use_")]
        for key in self.settings():
            if key not in own:
                raise Misplaced(f"{self.model} has no {key!r}; its settings are {', '.join(own)}", key)
        if self.model == "modified-eyring" and (self.activation_energy or 0) < 0:
            raise Misplaced("activation_energy: must not be negative in this model", "activation_energy")
        return self

    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude={"model"}, exclude_none=True)


def build_model(use: Use, spec: ModelSpec) -> Model:
    """Raises ValueError with a message for the user."""
    settings = spec.settings()
    if spec.model == "inverse-power":
        named = [stress for stress in ("vibration", "voltage") if getattr(use, stress) is not None]
        if spec.stress is None and len(named) != 1:
            raise ValueError("inverse-power needs its stress; add stress: vibration or stress: voltage")
        settings["stress"] = spec.stress or named[0]
    for field in fields(MODELS[spec.model]):
        if field.name.startswith("use_"):
            key = settings["stress"] if field.name == "use_level" else field.name.removeprefix("use_")
            settings[field.name] = getattr(use, key)
            if settings[field.name] is None:
                example = f"use: {{{key}: {_USE_EXAMPLES[key]}}}"
                raise ValueError(f"{spec.model} needs the {key} in use; add it, like {example}")
        elif field.default is MISSING and field.name not in settings:
            raise ValueError(f"{spec.model} has no usual {field.name}; add yours, like {field.name}: 4")
    return MODELS[spec.model](**settings)


def build_models(source: Source, use: Use | None, models: Mapping[str, ModelSpec]) -> dict[str, Model]:
    built = {}
    for name, spec in models.items():
        try:
            built[name] = build_model(use or Use(), spec)
        except ValueError as error:
            raise source.error(("models", name), f"{name}: {error}") from None
    return built


class _Assumptions(Spec):
    model_config = ConfigDict(extra="ignore")

    use: Use | None = None
    models: dict[Name, ModelSpec] = Field(default_factory=dict)


def read_models(source: Source) -> dict[str, Model]:
    """A profile's models alone, for a log that has already been recorded: its steps play no part."""
    spec = source.validate(_Assumptions, source.data)
    if not spec.models:
        example = "use: {temperature: 45 C} and models: {chemical: {model: arrhenius}}"
        raise source.error((), f"has no models, so there is nothing to estimate; add some, like {example}")
    return build_models(source, spec.use, spec.models)
