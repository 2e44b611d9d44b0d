"""`design factor` and `design cycles`."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.common import JsonFlag
from daq.cli.design.answer import answer, hours, number
from daq.cli.design.options import PlotOption, measured
from daq.errors import InputError
from daq.words import counted

if TYPE_CHECKING:
    from daq.reliability.acceleration import Model, Stresses

_ESTIMATE = "A model's estimate for one failure mechanism; never add up the figures of several."


def _setting(metavar: str, text: str) -> Any:
    """Stays text, and is checked as it would be in a profile."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The model and the field")


ModelName = Annotated[
    str | None,
    _setting("NAME", "arrhenius, peck, inverse-power, modified-eyring, coffin-manson or norris-landzberg."),
]
FromProfile = Annotated[
    str | None, _setting("PROFILE", "Take the models and the use of this profile instead.")
]
UseTemperature = Annotated[str | None, _setting("TEMP", "In the field; for cycling, the highest.")]
UseSwing = Annotated[str | None, _setting("SPAN", "Of a cycle in the field, like 20 K.")]
UseCycles = Annotated[str | None, _setting("NUMBER", "Cycles a day in the field.")]
Exponent = Annotated[str | None, _setting("NUMBER", "Of the swing, humidity, vibration or voltage.")]
FrequencyExponent = Annotated[str | None, _setting("NUMBER", "Norris-Landzberg's; default 1/3.")]
ActivationTemperature = Annotated[str | None, _setting("SPAN", "Norris-Landzberg's; default 1414 K.")]
LOW = measured("--low", "TEMPERATURE", "The product's coldest in a test cycle.")
HIGH = measured("--high", "TEMPERATURE", "The product's hottest in a test cycle.")
PERIOD = measured("--period", "DURATION", "The length of one test cycle.")


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _models(given: dict[str, Any]) -> "dict[str, Model]":
    """From a command's parameters, which are named after the keys of a profile's `use` and `models`."""
    from dataclasses import MISSING, fields

    from daq.profile.models import MODELS, ModelSpec, Use, build_model
    from drivers.settings.source import Source

    use = {key: given[f"use_{key}"] for key in Use.model_fields if given.get(f"use_{key}") is not None}
    settings = {key: given[key] for key in ModelSpec.model_fields if given.get(key) not in (None, False)}
    if given["profile"] is not None:
        from daq.profile.profile import load_profile

        if use or settings:
            raise InputError("--profile brings its own models and use; leave out --model and its settings")
        return dict(load_profile(given["profile"]).models)
    if "model" not in settings:
        raise InputError(f"give --profile, or --model with one of: {', '.join(MODELS)}")
    typed, prefix = Source("", "", None, {}), "use_"
    try:
        in_use, prefix = typed.validate(Use, use), ""
        spec = typed.validate(ModelSpec, settings)
    except InputError as error:
        key, _, problem = error.problem.partition(": ")
        raise InputError(
            f"{_flag(prefix + key)}: {problem}" if key.isidentifier() else error.problem
        ) from None
    wanted = {field.name: field.default is MISSING for field in fields(MODELS[spec.model])}
    if wanted.pop("use_level", False):
        del wanted["stress"]
        wanted[f"use_{spec.stress or ('vibration' if 'vibration' in use else 'voltage')}"] = True
    if spare := [_flag(f"use_{key}") for key in use if f"use_{key}" not in wanted]:
        raise InputError(f"{spec.model} takes no {' or '.join(spare)}; leave it out, or choose another model")
    if missing := [_flag(key) for key, required in wanted.items() if required and given.get(key) is None]:
        raise InputError(f"{spec.model} needs {' and '.join(missing)}")
    return {spec.model: build_model(in_use, spec)}


def _needs(model: "Model") -> list[str]:
    from daq.reliability.acceleration import CycleModel

    return ["low", "high", "period"] if isinstance(model, CycleModel) else sorted(model.needs)


def _check_temperatures(*temperatures: float | None) -> None:
    if any(value is not None and not -270 <= value <= 1000 for value in temperatures):
        raise InputError("a test temperature must lie between -270 C and 1000 C")


def _factors(model: "Model", at: "Stresses", given: dict[str, Any]) -> dict[str, float]:
    from daq.reliability.acceleration import CycleModel, cycle_factor, cycling_factor, steady_factor
    from daq.reliability.plans import checks

    if isinstance(model, CycleModel):
        checks.positive("the swing from --low to --high", given["high"] - given["low"])
        cycle = (given["low"], given["high"], 24 / checks.positive("--period", given["period"]))
        found = {
            "acceleration_factor": cycling_factor(model, *cycle),
            "per_cycle": cycle_factor(model, *cycle),
        }
    else:
        found = {"acceleration_factor": steady_factor(model, at)}
    rate = found["acceleration_factor"]
    log_rate = math.log(rate) if rate else -math.inf
    checks.from_log("the factor", log_rate)
    for flag, key, sign in (("time", "equivalent_hours", 1), ("target", "test_hours", -1)):
        if given[flag] is not None:
            log_time = math.log(checks.positive(_flag(flag), given[flag]))
            found[key] = checks.from_log("the time", log_time + sign * log_rate)
    return found


def _factor_lines(name: str, found: dict[str, Any], given: dict[str, Any]) -> list[str]:
    per_cycle = f" by time, {number(found['per_cycle'], 5)} by cycles" if "per_cycle" in found else ""
    lines = [f"{name}: acceleration factor {number(found['acceleration_factor'], 5)}{per_cycle}"]
    if "equivalent_hours" in found:
        lines.append(
            f"  {hours(given['time'])} of test stand for {hours(found['equivalent_hours'])} in the field."
        )
    if "test_hours" in found:
        lines.append(f"  {hours(given['target'])} in the field take {hours(found['test_hours'])} of test.")
    return [*lines, f"  {found['assumptions']}."]


def factor(
    context: typer.Context,
    temperature: Annotated[
        float | None, measured("--temperature", "TEMPERATURE", "Of the product in test.")
    ] = None,
    humidity: Annotated[float | None, measured("--humidity", "HUMIDITY", "In test.")] = None,
    vibration: Annotated[float | None, measured("--vibration", "VIBRATION", "In test.")] = None,
    voltage: Annotated[float | None, measured("--voltage", "VOLTAGE", "In test.")] = None,
    low: Annotated[float | None, LOW] = None,
    high: Annotated[float | None, HIGH] = None,
    period: Annotated[float | None, PERIOD] = None,
    time: Annotated[
        float | None, measured("--time", "DURATION", "A test time, to turn into field time.")
    ] = None,
    target: Annotated[
        float | None, measured("--target", "DURATION", "A field time, to turn into test time.")
    ] = None,
    model: ModelName = None,
    profile: FromProfile = None,
    use_temperature: UseTemperature = None,
    use_humidity: Annotated[str | None, _setting("HUMIDITY", "In the field.")] = None,
    use_vibration: Annotated[str | None, _setting("VIBRATION", "In the field.")] = None,
    use_voltage: Annotated[str | None, _setting("VOLTAGE", "In the field.")] = None,
    use_swing: UseSwing = None,
    use_cycles_per_day: UseCycles = None,
    activation_energy: Annotated[
        str | None, _setting("ENERGY", "Like 0.7 eV; default: the model's paper's.")
    ] = None,
    exponent: Exponent = None,
    frequency_exponent: FrequencyExponent = None,
    activation_temperature: ActivationTemperature = None,
    stress: Annotated[
        str | None, _setting("NAME", "Modified Eyring's second stress: vibration or voltage.")
    ] = None,
    b: Annotated[str | None, _setting("NUMBER", "Modified Eyring's B; default 0.")] = None,
    c: Annotated[str | None, _setting("NUMBER", "Modified Eyring's C; default 1.")] = None,
    chase_below_zero: Annotated[
        bool, typer.Option("--chase-below-zero", help="Count T below 0 C as 25 + |T| C, as Chase does.")
    ] = False,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """The acceleration factor of steady conditions or of a thermal cycle."""
    from daq.reliability.acceleration import Stresses

    given, at = context.params, Stresses(temperature, humidity, vibration, voltage)
    _check_temperatures(temperature, low, high)
    models = _models(given)
    lacking = {
        name: [_flag(key) for key in _needs(each) if given[key] is None] for name, each in models.items()
    }
    skipped = [f"{name} needs {' and '.join(flags)}" for name, flags in lacking.items() if flags]
    usable = {name: each for name, each in models.items() if not lacking[name]}
    if not usable:
        raise InputError("; ".join(skipped) or "the profile has no models; add one, or give --model")
    used = {key for each in usable.values() for key in _needs(each)}
    unused = [
        _flag(key)
        for key in (*at._fields, "low", "high", "period")
        if given[key] is not None and key not in used
    ]
    results = {
        name: {**_factors(each, at, given), "assumptions": each.describe()} for name, each in usable.items()
    }
    notes = [f"Left out: {reason}." for reason in skipped] + [
        f"No model here uses {flag}." for flag in unused
    ]
    lines = [line for name, found in results.items() for line in _factor_lines(name, found, given)]
    answer(
        [*lines, *notes, _ESTIMATE],
        {"models": results, "notes": notes},
        as_json,
        plot,
        lambda plots: plots.factor_plot(usable, at, (low, high, period)),
    )


def cycles(
    context: typer.Context,
    target: Annotated[float, measured("--target", "DURATION", "The field time to reach, like 15 d.")],
    low: Annotated[float, LOW],
    high: Annotated[float, HIGH],
    period: Annotated[float, PERIOD],
    up_to: Annotated[
        float | None, measured("--up-to", "DURATION", "The most field time to use, like 60 d.")
    ] = None,
    model: Annotated[str | None, _setting("NAME", "coffin-manson or norris-landzberg.")] = None,
    profile: FromProfile = None,
    use_temperature: UseTemperature = None,
    use_swing: UseSwing = None,
    use_cycles_per_day: UseCycles = None,
    exponent: Exponent = None,
    frequency_exponent: FrequencyExponent = None,
    activation_temperature: ActivationTemperature = None,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """The thermal cycles that stand for a time in the field."""
    from daq.reliability.acceleration import CycleModel
    from daq.reliability.plans.cycles import plan_cycles

    _check_temperatures(low, high)
    models = {name: each for name, each in _models(context.params).items() if isinstance(each, CycleModel)}
    if not models:
        raise InputError(
            "only coffin-manson and norris-landzberg count cycles; for others, use design factor --target"
        )
    plans, lines = {}, []
    for name, each in models.items():
        plan = plans[name] = plan_cycles(
            each, low=low, high=high, period_hours=period, target_hours=target, ceiling_hours=up_to
        )
        counts = sorted({plan.fewest, max(plan.fewest, plan.most or 0)})
        lines.append(f"{name}: {''.join(f'{n} to ' for n in counts[:-1])}{counted(counts[-1], 'cycle')}")
        lines += [
            f"  {counted(n, 'cycle')}: {hours(n * period)} of test, "
            f"{hours(n * plan.field_hours_per_cycle)} in the field."
            for n in counts
        ]
        if plan.most is not None and plan.most < plan.fewest:
            lines.append("  That overshoots --up-to; a milder cycle would land inside the target.")
        lines.append(f"  {each.describe()}.")
    results = {
        name: {**asdict(plan), "test_hours": plan.fewest * period, "assumptions": models[name].describe()}
        for name, plan in plans.items()
    }
    answer(
        [*lines, _ESTIMATE],
        {"models": results},
        as_json,
        plot,
        lambda plots: plots.cycles_plot(plans, target, up_to),
    )
