"""Whether a rig can run a profile, settled before any instrument is touched."""

from collections.abc import Iterator

from daq.profile.criteria import check_criteria
from daq.profile.feeding import bias_problems, name_problems, order_problems, outputs_meant
from daq.profile.profile import Profile
from daq.profile.rig import Rig
from daq.profile.steps import Step, values_of
from drivers.settings.spec import Where, unknown

# A step's key: the instrument that it needs, and its unit in messages.
SETTINGS = {
    "temperature": ("chamber", "°C"),
    "humidity": ("chamber", "%RH"),
    "vibration": ("table", "Grms"),
    "voltage": ("supply", "V"),
    "load": ("load", "A"),
}


def asked_levels(step: Step, rig: Rig) -> Iterator[tuple[Where, str, str | None, float]]:
    """Each level's place in the step, its key, the instrument that takes it if there is one, and itself."""
    for setting, asked in step.settings().items():
        shares: dict[str | None, float]
        where = tuple(setting.split(":", 1))
        if (key := where[0]) in ("voltage", "load"):
            shares = {output.name: output.share for output in outputs_meant(rig.rack, setting)}
        else:
            shares = (
                {SETTINGS[key][0]: 1.0} if key in SETTINGS and SETTINGS[key][0] in rig.instruments else {}
            )
        for name, share in (shares or {None: 1.0}).items():
            yield from ((where, key, name, value * share) for value in values_of(asked))


def check_match(profile: Profile, rig: Rig) -> None:
    source = profile.source
    check_criteria(source, profile.spec.measure, rig.groups)
    if "chamber" in rig.instruments and rig.spec.limits.temperature is None:
        raise rig.source.error(
            ("limits",), "a chamber needs limits; add limits: {temperature: [-60 C, 150 C]}"
        )
    _check_watchdogs(rig)
    if profile.spec.control == "product":
        if not rig.senses_product:
            raise source.error(
                ("control",), f"{rig.source.name} has no product sensor; add one, or use control: air"
            )
        if rig.spec.product_control.by == "controller" and not rig.chamber.product_control:
            raise rig.source.error(("product_control", "by"), "this chamber has no cascade loop; remove by")
    for where, step in profile.steps():
        for key, problem in _problems(step, rig):
            raise source.error((*where, *key), problem)
    for where, problem in order_problems(profile, rig.rack):
        raise source.error(where, problem)
    for name in profile.spec.measure:
        for where, problem in bias_problems(rig.groups[name], rig.rack):
            raise rig.source.error(where, problem)


def _check_watchdogs(rig: Rig) -> None:
    """Only the tick's readings feed a watchdog, and one of them may fail."""
    for name, wired in rig.instruments.items():
        watchdog_s, tick_s = wired.abilities.watchdog_s, rig.spec.tick
        if watchdog_s and 2 * tick_s >= watchdog_s:
            raise rig.source.error(
                ("tick",) if "tick" in rig.source.data else ("instruments", name, "watchdog"),
                f"a tick of {tick_s:g} s is too slow for the {name}'s watchdog of {watchdog_s:g} s, "
                "which would cut the output; make the watchdog more than twice the tick",
            )


def _problems(step: Step, rig: Rig) -> Iterator[tuple[Where, str]]:
    file, limits = rig.source.name, rig.spec.limits
    yield from _watching_problems(step, rig)
    yield from name_problems(step, rig)
    for where, key, name, value in asked_levels(step, rig):
        (role, unit), limit = SETTINGS[key], getattr(limits, key)
        if name is None and (value or key == "temperature"):
            yield where, f"{key} needs a {role}, and {file} has none; add it, or remove {key}"
        low, high = limit if isinstance(limit, tuple) else (0.0, limit)
        if high is not None and not low <= value <= high:
            allowed = f"{low:g} to {high:g} {unit}"
            yield (
                where,
                f"{key} {value:g} {unit} is beyond the limits of {file} ({allowed}); stay within them",
            )
        if (output := rig.rack.outputs.get(name or "")) and output.highest and value > output.highest:
            most = f"{output.highest:g} {unit}"
            yield where, f"{key} {value:g} {unit} is beyond the max of {name} in {file} ({most}); lower it"
    if step.switches_on and not rig.rack.supplies:
        yield ("power",), f"power needs a supply, and {file} has none; add it, or remove power"
    if isinstance(step.humidity, float) and not rig.chamber.humidity:
        yield (
            ("humidity",),
            f"the chamber of {file} controls no humidity; set its humidity: on, or remove this",
        )
    if step.rate and limits.rate and step.rate > limits.rate:
        fastest = f"{limits.rate * 60:g} C/min"
        yield ("rate",), f"rate {step.rate * 60:g} C/min is beyond the limits of {file} ({fastest}); slow it"
    for name in step.outputs:
        if name not in rig.chamber.outputs:
            yield ("outputs", name), f"in {file}: {unknown('output', name, rig.chamber.outputs)}"
    if step.pressure_below and rig.spec.sensors.pressure is None:
        yield ("pressure_below",), f"{file} has no pressure sensor; add one under sensors"
    if step.test and step.test not in rig.spec.tests:
        yield ("test",), f"in {file}: {unknown('test', step.test, rig.spec.tests)}"


def _watching_problems(step: Step, rig: Rig) -> Iterator[tuple[Where, str]]:
    file = rig.source.name
    for key in ("temperature", "humidity", "outputs") if rig.is_watched else ():
        if key in step.model_fields_set:
            fix = "remove it; to wait for the chamber, say wait_for: {air: {above: 80 C}}"
            yield (key,), f"the chamber of {file} is only watched, so {key} cannot be set; {fix}"
    sensed = {"air": rig.senses_air, "product": rig.senses_product, "humidity": rig.senses_humidity}
    sensed["vibration"] = "table" in rig.instruments or rig.spec.sensors.vibration is not None
    for name, *_ in step.wait_for.ranges() if step.wait_for else ():
        if not sensed[name]:
            yield ("wait_for", name), f"{file} has no {name} sensor; add one under sensors"
    if (until := step.until) and until.follows_chamber and not rig.is_watched:
        fix = "give its chamber read_only: on, or an air sensor in its place; or use a repeat"
        yield ("until",), f"this waits for a chamber that runs by itself, and {file} has none; {fix}"
    if until and until.program and not rig.chamber.tells_program:
        yield ("until", "program"), f"the chamber of {file} does not tell when its program runs; count cycles"


def slots_of(profile: Profile, rig: Rig) -> list[str]:
    """The slots that this profile judges on this rig."""
    tests_all = profile.spec.by_hand or any(step.test or step.inspect for _, step in profile.steps())
    groups = [group for name, group in rig.groups.items() if tests_all or name in profile.spec.measure]
    measured = [channel.slot for group in groups for channel in group.describe().channels if channel.slot]
    return list(dict.fromkeys([*measured, *(rig.spec.slots if tests_all else ())]))
