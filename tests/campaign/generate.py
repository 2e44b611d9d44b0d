"""A seed becomes a scenario. Nothing here is written for a known bug: each choice is made by itself."""

import random

from tests.campaign.faults import ACTS, FAULTS
from tests.campaign.scenario import QUANTITIES, Act, Group, Scenario

_MODELS = ("arrhenius", "peck", "coffin-manson", "norris-landzberg")
_OPTIONS = {"product sensor": 0.35, "meters continue": 0.3, "rtu": 0.2, "empty slot": 0.1}
_TESTS = {"by_json": 4, "by_status": 2, "raises": 1, "mistyped": 1, "forgetful": 1}
_LONGEST_S = 1500


class Dice(random.Random):
    def happens(self, share):
        return self.random() < share

    def one(self, *choices):
        return self.choice(choices)

    def weighted(self, weights):
        return self.choices(list(weights), list(weights.values()))[0]

    def some(self, **entries):
        """Each entry is its chance and its value."""
        return {key: value for key, (share, value) in entries.items() if self.happens(share)}


def generate(seed):
    dice = Dice(seed)
    quantities = dice.sample(list(QUANTITIES), dice.weighted({0: 1, 1: 8, 2: 3}), counts=[5, 1, 3, 1, 2])
    groups = [_group(dice, name, card) for card, name in enumerate(dict.fromkeys(quantities), 1)]
    options = [name for name, share in _OPTIONS.items() if dice.happens(share)]
    options += ["control by product"] * ("product sensor" in options and dice.happens(0.25))
    options += dice.one([], [], ["defects"], ["margins"])
    models = [name for name in _MODELS if dice.happens(0.4)]
    scenario = Scenario(seed, dice.one(15, 20, 30, 30), dice.one(2, 3, 4), groups, [], models, options)
    while not 0 < planned_s(scenario.steps) <= _LONGEST_S:
        scenario.steps = Steps(dice, scenario).profile()
    scenario.script = sorted(_script(dice, scenario), key=lambda act: act.at)
    scenario.retests = int(bool(scenario.serials("A")) and dice.happens(0.07))
    _add_acts(Dice(f"acts {seed}"), scenario)
    scenario.options += ["instant"] * Dice(f"timing {seed}").happens(0.5)
    return scenario


def _add_acts(dice, scenario):
    scenario.options += ["used"] * dice.happens(0.3)
    what = dice.weighted({name: fault.weight for name, fault in ACTS.items()})
    # Half a second off the ticks and the edges, so that which came first is never in doubt.
    at = round(dice.uniform(1, planned_s(scenario.steps))) + 0.5
    act = Act(at, what, ACTS[what].details(dice, scenario))
    if dice.happens(0.4) and ACTS[what].is_fair(scenario, act):
        more = [Act(at + dice.one(60, 150), "continue")] * dice.happens(0.7)
        if what == "stranger":  # it is met only on a new connection
            more.append(Act(at, "cable-out", {"instrument": "supply", "lasts": 5}))
        scenario.script = sorted([*scenario.script, act, *more], key=lambda act: act.at)


def _group(dice, quantity, card):
    facts = QUANTITIES[quantity]
    rises = facts.fallen is None or (
        facts.risen is not None and dice.happens(0.3 if facts.needs_power else 0.8)
    )
    level = {"max": facts.high} if rises else {"min": facts.low}
    both = {key: limit for key, limit in (("min", facts.low), ("max", facts.high)) if limit}
    wide = quantity in ("leakage", "insulation")
    change = {"rise": 900 if wide else 20} if rises else {"drop": 90 if wide else 10}
    limits = dice.choices([both, level, change, level | change, {}], [8, 4, 5, 3, 1])[0]
    criteria = {"every": dice.one(30, 60, 60)} | limits
    if limits:
        criteria |= dice.some(
            consecutive=(0.2, dice.one(2, 3)),
            confirm=(0.15, True),
            settle=(0.35, dice.one(1, 10, 25, 25)),
            judge_after=(0.15, dice.one(60, 200, 400)),
            coverage=(0.15, dice.one(50, 100)),
        )
    follows = not facts.needs_power or wide
    return Group(
        quantity, card, criteria, rises, dice.one(1, 1, 2), dice.happens(0.4), follows and dice.happens(0.5)
    )


class Steps:
    """Each profile draws a few features and uses them often, so that rare ones meet."""

    def __init__(self, dice, scenario):
        self.dice, self.scenario, self.count = dice, scenario, 0
        shares = {"power": 0.45, "cycles": 0.35, "judge": 0.3, "humidity": 0.15, "vibration": 0.2}
        shares |= {"load": 0.15, "until": 0.3, "test": 0.15 if scenario.groups else 0.5, "outputs": 0.1}
        self.features = {name for name, share in shares.items() if dice.happens(share)}
        needs_power = any(group.facts.needs_power for group in scenario.groups)
        self.is_powered = needs_power or dice.happens(0.4)

    def has(self, feature, share=0.5):
        return feature in self.features and self.dice.happens(share)

    def name(self):
        self.count += 1
        return f"s{self.count}"

    def profile(self):
        dice, steps = self.dice, []
        if dice.happens(0.15):
            steps.append({"name": self.name(), "temperature": 25, "dwell": dice.one(120, 300)})
        first = len(steps)
        for _ in range(dice.one(1, 2, 2, 3, 3)):
            steps.append(dice.weighted({self.step: 7, self.repeat: 2, self.ladder: 1})())
        opening = next(self.scenario.plain_steps(steps[first:]))
        opening.setdefault("temperature", 25)
        if self.is_powered:
            opening.setdefault("power", True)
        if dice.happens(0.2):
            steps.append(self.wind_down())
        return steps

    def step(self):
        dice = self.dice
        step = {"name": self.name()}
        if dice.happens(0.8):
            step["temperature"] = dice.one(
                25, 40, 55, 70, 85, *([] if "humidity" in self.features else [0, -20])
            )
            step |= dice.one({}, {"rate": 30}, {"rate": 15}, {"ramp": 120})
        step["dwell"] = dice.one(0, 45, 100, 200, 200, 300)
        step |= self.stresses()
        if self.has("judge"):
            step["judge"] = dice.happens(0.4)
        if self.has("outputs"):
            step["outputs"] = {"purge": dice.happens(0.7)}
        if self.has("test"):
            step["test"] = dice.weighted(_TESTS)
        if self.has("until"):
            step |= {"dwell": dice.one(300, 500), "until": self.rule()}
        return step | dice.some(scan=(0.1, True), guaranteed=(0.05, False))

    def stresses(self):
        dice, step = self.dice, {}
        if self.is_powered and self.has("cycles"):
            step["power"] = self.cycle()
            if "during" in step["power"] and dice.happens(0.4):
                step["power"]["otherwise"] = True
        elif self.is_powered and self.has("power", 0.7):
            step["power"] = dice.happens(0.45)
        if self.is_powered and self.has("load"):
            step["load"] = dice.one(0, 4, 8, {"high": 8, "low": dice.one(0, 1)} | self.cycle())
        if self.has("vibration"):
            step["vibration"] = dice.one(0, 5, 10, 20, {"low": 2, "high": 10, "period": 240})
        if self.has("humidity", 0.6):
            step["humidity"] = dice.one(60, 85, 85, False)
        return step

    def cycle(self):
        dice = self.dice
        during = dice.one(["dwell"], ["heating"], ["ramps"], ["heating", "dwell"])
        return {"on_for": dice.one(8, 20, 45, 70), "off_for": dice.one(15, 40)} | dice.some(
            during=(0.3, during)
        )

    def rule(self):
        dice, rules = self.dice, []
        if self.scenario.groups:
            rules += [{"failure_free": dice.one(100, 200)}] * 3 + [{"failures": 1}]
        if "arrhenius" in self.scenario.models or not rules:
            self.scenario.models = list(dict.fromkeys(["arrhenius", *self.scenario.models]))
            rules += [{"equivalent": dice.one(200, 1000), "model": "arrhenius"}] * 2
        return dice.choice(rules) | dice.some(at_least=(0.2, 120))

    def repeat(self):
        repeat = {"name": self.name(), "repeat": self.dice.one(2, 2, 3)}
        if self.has("until"):
            repeat["until"] = self.rule()
        return repeat | {"steps": [self.step() for _ in range(self.dice.one(1, 2, 2))]}

    def ladder(self):
        dice = self.dice
        step = {"name": self.name(), "dwell": dice.one(60, 150)}
        if self.has("vibration"):
            step["vibration"], rest = {"from": 5, "to": 21, "by": 8}, {"vibration": 0}
        else:
            is_hot = "humidity" in self.features or dice.happens(0.7)
            step["temperature"] = (
                {"from": 45, "to": 85, "by": 20} if is_hot else {"from": 0, "to": -40, "by": 20}
            )
            rest = {"temperature": 25}
        if self.scenario.groups:
            back_off = {"name": self.name(), **rest, "dwell": 60}
            step |= dice.some(until=(0.3, {"failures": 1}), back_off=(0.5, back_off))
        return step

    def wind_down(self):
        step = {"name": self.name(), "temperature": 25, "dwell": self.dice.one(0, 100)}
        step |= {"power": False} if self.is_powered else {"judge": False}
        away = {"vibration": 0, "humidity": False, "load": 0}
        return step | {key: value for key, value in away.items() if key in self.features}


def planned_s(steps):
    """Roughly, so that the script falls inside the run."""
    total, present = 0.0, 23
    for step in _as_run(steps):
        target = step.get("temperature", present)
        total += max(step.get("ramp", 0), 60 * abs(target - present) / step.get("rate", 30))
        total += step.get("dwell", 0) * (0.7 if "until" in step else 1) + 15 + 60 * bool(step.get("humidity"))
        present = target
    return total


def _as_run(steps):
    for step in steps:
        if "repeat" in step:
            yield from list(_as_run(step["steps"])) * step["repeat"]
        elif isinstance(levels := step.get("temperature"), dict):
            yield from (
                step | {"temperature": (levels["from"] * (2 - n) + levels["to"] * n) / 2} for n in range(3)
            )
        else:
            yield from [step] * (3 if "from" in str(step.get("vibration")) else 1)


def _script(dice, scenario):
    length_s = planned_s(scenario.steps)

    def moment():
        return round(dice.uniform(1, length_s))

    yield Act(moment(), "look")
    for slot in list(scenario.serials("A"))[1:]:
        if dice.happens(0.6):
            where = dice.some(group=(0.25, dice.choice(scenario.groups).quantity)) if scenario.groups else {}
            late = round(length_s * dice.uniform(0.7, 1))
            yield Act(
                dice.one(0, moment(), moment(), moment(), late, late), "unit-dies", {"slot": slot} | where
            )
    if dice.happens(0.35):
        return
    for _ in range(dice.one(0, 1, 1, 2, 3)):
        what = dice.weighted({name: fault.weight for name, fault in FAULTS.items()})
        act = Act(moment(), what, FAULTS[what].details(dice, scenario))
        if FAULTS[what].is_fair(scenario, act):
            yield act
    for _ in range(dice.one(0, 0, 1, 1, 2)):
        what = dice.weighted({"crash": 6, "signal": 2, "pause": 3, "skip": 2, "abort": 1})
        yield Act(moment(), what, operator_details(dice, scenario, what))


def operator_details(dice, scenario, what):
    if what == "pause":
        return {"lasts": dice.one(20, 100, 300)}
    if what not in ("crash", "signal"):
        return {}
    details = {"wait": dice.one(5, 60, 300)} | dice.some(never_resumed=(0.1, True))
    if scenario.serials("A"):
        details |= dice.some(other_lot=(0.12, True))
    if what == "crash":
        details |= dice.some(lost_commits=(0.7, dice.one(1, 2, 3)), power_cut=(0.4, True))
    return details
