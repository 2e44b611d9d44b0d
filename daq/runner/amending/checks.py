"""Whether an amendment fits its run. It is checked whole, before anything changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from daq.amendments import Amendment, Change, roster
from daq.control.place import Place
from daq.errors import InputError
from daq.profile.amended import amended_profile, profile_source
from daq.profile.criteria import Criteria
from daq.profile.matching import check_match
from daq.profile.profile import Profile
from daq.profile.program import Do
from daq.profile.rig import Rig, rig_from
from daq.profile.steps import MAX_REPEAT
from daq.records import RunHeader, UnitResult
from daq.runner.amending.request import Request
from daq.runner.amending.units import Access, UnitChanges
from daq.store.codec import iso
from daq.words import span
from drivers.settings import quantity as q
from drivers.settings.source import Source
from drivers.settings.spec import unknown

_LIMITS = ("min", "max", "rise", "drop")
_LONGEST_EXTENSION_S = 100_000 * 3600.0
_PASS_WORDS = ("passes", "pass", "cycles", "cycle", "x")


@dataclass(frozen=True)
class Standing:
    """A run as it is now, whether or not a process has it."""

    header: RunHeader
    amendments: Sequence[Amendment]
    profile: Profile
    rig: Rig
    units: Sequence[UnitResult]
    place: Place | None  # None once it has ended for good
    access: Access
    is_live: bool
    now: datetime
    elapsed_s: float
    seq: int


def checked(request: Request, run: Standing) -> Amendment:
    """Raises InputError."""
    if run.place is None:
        for option in ("remove", "add", "extend", "limit", "replace"):
            if getattr(request, option):
                raise InputError(f"--{option}: the run has ended; only --rename and --results still apply")
    units = UnitChanges(run.profile, run.rig, roster(run.header.units, run.amendments), run.units, run.access)
    changes = (
        *units.renames(request.rename),
        *units.results(request.results, run.amendments),
        *units.removals(request.remove),
        *units.additions(request.add),
        *_extension(request.extend, run),
        *_limits(request, run.profile),
        *_replacements(request, run),
    )
    if not changes:
        options = "--remove, --add, --rename, --extend, --limit, --replace or --results"
        raise InputError(f"say what to amend: {options}")
    number = len(run.amendments) + 1
    amendment = Amendment(number, iso(run.now), run.elapsed_s, run.seq, request.who, request.reason, changes)
    if request.extend or request.limit:
        try:
            profile = amended_profile(
                profile_source(run.header), run.profile.proof, [*run.amendments, amendment]
            )
            check_match(profile, run.rig)
        except InputError as error:
            raise InputError(f"--{'limit' if request.limit else 'extend'}: {error.problem}") from None
    return amendment


def _extension(text: str | None, run: Standing) -> Iterator[Change]:
    if text is None or run.place is None:
        return
    program, place = run.profile.program, run.place
    first = place.do_index if place.do_index >= 0 and isinstance(program[place.do_index], Do) else place.index
    steps = [(index, do) for index, do in enumerate(program[first:], first) if isinstance(do, Do)]
    count = next((text.removesuffix(word) for word in _PASS_WORDS if text.endswith(word)), text).strip()
    if count.isascii() and count.isdigit():
        yield _more_passes(int(count[:9]), [do for _, do in steps], place)
        return
    try:
        seconds = q.parse(text, q.DURATION)
    except ValueError as error:
        raise InputError(f"--extend: {error}; or give a number of passes") from None
    if not 0 < seconds <= _LONGEST_EXTENSION_S:
        raise InputError("--extend: a run can only be made longer, by up to 100000 h; to end it, abort it")
    to_come = [(index, do) for index, do in steps if index >= place.index and not do.backing_off]
    lengths: dict[object, float] = {}
    for index, do in to_come:  # a repeat counts as one
        key = id(do.repeat) if do.repeat else index
        lengths[key] = lengths.get(key, 0.0) + do.step.dwell
    if not any(lengths.values()):
        raise InputError("--extend: no dwell is left to extend")
    longest = max(lengths, key=lengths.__getitem__)
    index, do = next(one for one in to_come if longest == (id(one[1].repeat) if one[1].repeat else one[0]))
    if do.repeat or do.cycle:
        raise InputError("--extend: what is left of this run is a repeat; give a number of passes, like 100")
    title = f"step {do.number}" + (f" ({do.name})" if do.name else "")
    text = f"extended the dwell of {title} by {span(seconds)}, to {span(do.step.dwell + seconds)}"
    yield Change("extend", text, {"step": index, "seconds": seconds})


def _more_passes(count: int, steps: Sequence[Do], place: Place) -> Change:
    repeat = next((do.repeat for do in steps if do.repeat and place.index < do.repeat.end), None)
    if repeat is None:
        raise InputError("--extend: no repeat is left to extend; for a dwell, give a time, like 500h")
    if not 1 <= count <= MAX_REPEAT - repeat.passes:
        raise InputError(f"--extend: give from 1 to {MAX_REPEAT - repeat.passes} passes")
    text = f"extended {repeat.title} by {count} pass{'es' * (count != 1)}, to {repeat.passes + count}"
    return Change("extend", text, {"start": repeat.start, "depth": repeat.depth, "passes": count})


def _limits(request: Request, profile: Profile) -> Iterator[Change]:
    measure = profile.spec.measure
    for name, value in request.limit.items():
        group, _, key = name.rpartition(".")
        if key not in _LIMITS:
            raise InputError(f"--limit: write it like output.max=12.8V, with one of {', '.join(_LIMITS)}")
        if group not in measure:
            raise InputError(f"--limit: {unknown('group', group, measure)}")
        _check_kind(group, key, measure[group])
        was = profile.source.data["measure"][group].get(key)
        text = f"changed the {key} of {group} from {was or 'none'} to {value}, from then on"
        yield Change("limit", text, {"group": group, "key": key, "value": value, "was": was})


def _check_kind(group: str, key: str, criteria: Criteria) -> None:
    if not criteria.has_limits:
        raise InputError(f"--limit: {group} has not been judged so far, so a limit now would prove nothing")
    if key in ("rise", "drop") and not criteria.relative:
        raise InputError(f"--limit: {group} has no baseline from its start; change its min or max")


def _replacements(request: Request, run: Standing) -> Iterator[Change]:
    for name in request.replace:
        if name not in run.rig.instruments:
            raise InputError(f"--replace: {unknown('instrument', name, run.rig.instruments)}")
        is_meter = name not in ("chamber", "table", *run.rig.rack.outputs)
        if run.is_live and not (is_meter or run.access.is_open):
            raise InputError(f"--replace: {name} drives the rig; first use stressrig pause --open")
    text = _changed_rig(request, run) if request.replace else None
    for name in dict.fromkeys(request.replace):
        yield Change("replace", f"replaced {name}", {"instrument": name, "rig_text": text})


def _changed_rig(request: Request, run: Standing) -> str | None:
    """The file may differ in the entries of those instruments alone."""
    if request.rig_text is None or request.rig_text == run.rig.source.text:
        return None
    rig = rig_from(Source.parse(request.rig_text, run.rig.source.name))
    before, after = run.rig.source.data, rig.source.data
    for key in {**before, **after}.keys() - {"instruments"}:
        if before.get(key) != after.get(key):
            raise rig.source.error((key,), f"{key} has changed since the run began; put it back")
    for name in {**before["instruments"], **after["instruments"]}:
        old, new = (data["instruments"].get(name, {}) for data in (before, after))
        differing = {key for key in {**old, **new} if old.get(key) != new.get(key)}
        if differing and (name not in request.replace or not new):
            raise rig.source.error(("instruments", name), f"{name} has changed too; put it back, or name it")
        if run.is_live and (key := min(differing - {"calibration_due"}, default=None)):
            fix = "give it the same as the old one; or stop the run with Ctrl-C, amend it, and resume it"
            raise rig.source.error(("instruments", name, key), f"a run cannot change its {key}; {fix}")
    wiring = [
        {name: replace(one, current_limit=None) for name, one in each.rack.outputs.items()}
        for each in (rig, run.rig)
    ]
    if wiring[0] != wiring[1]:
        raise rig.source.error(("instruments",), "the outputs feed other slots than before; put them back")
    check_match(run.profile, rig)
    return request.rig_text
