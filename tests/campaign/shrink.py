"""Makes a failing scenario small, by taking one thing away at a time for as long as it still fails."""

import copy

from tests.campaign.faults import ACTS, FAULTS
from tests.campaign.ordeal import ordeal
from tests.campaign.play import Invalid
from tests.campaign.rack import RackScenario


def shrink(scenario, statement, tries=80):
    """The smallest scenario found that breaks the same statement."""
    is_shrinking, tried = True, set()
    while is_shrinking:
        is_shrinking, position = False, 0
        while len(tried) < tries and position < len(candidates := list(_smaller(scenario))):
            candidate = candidates[position]
            if _is_fair(candidate) and (text := str(candidate)) not in tried:
                tried.add(text)
                if _breaks(candidate, statement):
                    scenario, is_shrinking = candidate, True
                    continue
            position += 1
    return scenario


def _breaks(scenario, statement):
    try:
        return any(finding.statement == statement for finding in ordeal(scenario)[0])
    except Invalid:
        return False


def _is_fair(scenario):
    if isinstance(scenario, RackScenario):
        named = [act.details for act in scenario.script]
        return (
            scenario.uses("power")
            and scenario.groups[:1]
            == [group for group in scenario.groups if group.quantity == "voltage"]
            != []
            and all(one.get("instrument", "chamber") in scenario.instruments for one in named)
            and all(one.get("slot", "1") in scenario.all_slots for one in named)
            and set(scenario.empty) <= set(scenario.all_slots)
        )
    groups, slots = [None, *(group.quantity for group in scenario.groups)], scenario.serials("A")
    deaths = [act.details for act in scenario.script if act.what == "unit-dies"]
    return (
        any(True for _ in scenario.plain_steps())
        and all(death["slot"] in slots and death.get("group") in groups for death in deaths)
        and all((FAULTS | ACTS)[act.what].is_fair(scenario, act) for act in scenario.faults)
    )


def _smaller(scenario):
    """Large cuts come first."""
    for path, replacement in _cuts(scenario):
        candidate = copy.deepcopy(scenario)
        holder = candidate
        for key in path[:-1]:
            holder = _inside(holder)[key]
        holder, key = _inside(holder), path[-1]
        if isinstance(holder, list):
            holder[key : key + 1] = copy.deepcopy(replacement)
        elif replacement:
            holder[key] = replacement[0]
        else:
            del holder[key]
        yield candidate


def _inside(holder):
    return holder if isinstance(holder, list | dict) else vars(holder)


def _cuts(scenario):
    """Each is a path into the scenario, and a list of what takes its place."""
    if scenario.retests:
        yield ("retests",), [0]
    for name in ("script", "models", "options"):
        if len(getattr(scenario, name)) > 1:
            yield (name,), [[]]
    for name in ("script", "steps", "groups", "options", "models", "visits", "empty"):
        yield from (((name, index), []) for index in reversed(range(len(getattr(scenario, name, ())))))
    yield from _step_cuts(scenario.steps, ("steps",))
    for index, group in enumerate(scenario.groups):
        yield from ((("groups", index, "criteria", key), []) for key in group.criteria if key != "every")
        for key, plain in (("per_slot", 1), ("references", False), ("follows_climate", False)):
            if getattr(group, key) != plain:
                yield ("groups", index, key), [plain]
    for index, act in enumerate(scenario.script):
        optional = ("lost_commits", "power_cut", "other_lot", "never_resumed", "group")
        yield from ((("script", index, "details", key), []) for key in optional if key in act.details)
    if scenario.slots > 2:
        yield ("slots",), [scenario.slots - 1]


def _step_cuts(steps, path):
    for index, step in enumerate(steps):
        if "repeat" in step:
            yield (*path, index), step["steps"]
            if len(step["steps"]) > 1:
                yield from (((*path, index, "steps", inner), []) for inner in range(len(step["steps"])))
            yield from _step_cuts(step["steps"], (*path, index, "steps"))
        yield from (((*path, index, key), []) for key in step if key not in ("name", "repeat", "steps"))
        if isinstance(step.get("power"), dict):
            yield (*path, index, "power"), [True]
