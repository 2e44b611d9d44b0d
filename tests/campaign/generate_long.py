"""A seed becomes a long test in small: read points and amendments, with crashes between them."""

from tests.campaign.generate import Dice, operator_details, planned_s
from tests.campaign.generate_racks import draw_rack, draw_script
from tests.campaign.rack import Rail
from tests.campaign.scenario import Act

_VISIT_S = 500  # out, open and back, roughly
UNFIT = (
    {"remove": ["nobody"]},
    {"add": {"99": "X1"}},
    {"rename": {"nobody": "X2"}},
    {"extend": "-5 min"},
    {"limit": {"voltage.max": "1 V"}},
    {"limit": {"voltage.max": "12 A"}},
    {"replace": ["oven"]},
    {"results": [{"unit": "nobody", "passed": False}]},
)


def generate_long(seed):
    dice = Dice(f"long {seed}")
    scenario = draw_rack(dice, seed)
    if dice.happens(0.4):
        scenario.rails, scenario.bias = [Rail("supply", "keysight-n5700", 24)], ""
    scenario.tick, scenario.is_long = 20, True
    scenario.options = [*(name for name in scenario.options if name != "used"), "serial numbers"]
    scenario.options += ["product sensor"] * ("unit sensors" not in scenario.options and dice.happens(0.4))
    is_sensed = {"product sensor", "unit sensors"} & set(scenario.options)
    scenario.options += ["heavy"] * (bool(is_sensed) and Dice(f"heavy {seed}").happens(0.6))
    scenario.steps = _steps(dice, scenario)
    planned = sum(len(step.get("read_points", ())) for step in scenario.steps)
    asked = dice.one(0, 1, 1, 2) if planned else dice.one(1, 1, 2)
    length_s = planned_s(scenario.steps) + _VISIT_S * (planned + asked)
    scenario.visits = [
        {
            "stay": dice.one(10, 120, 400),
            "amend": [_wish(dice, scenario) for _ in range(dice.one(0, 1, 2, 3))],
        }
        for _ in range(planned + asked)
    ]
    script = list(draw_script(dice, scenario, length_s))
    script = [act for act in script if act.what == "look" or dice.happens(0.6)]
    script += [
        Act(round(dice.uniform(0, 0.8 * length_s) * dice.one(0.1, 1, 1), 1), "open") for _ in range(asked)
    ]
    for _ in range(dice.one(0, 1, 2, 3)):
        script.append(Act(at := round(dice.uniform(1, length_s), 1), "amend", _wish(dice, scenario)))
        script += [Act(at + 0.5, "crash", _crash(dice, scenario))] * dice.happens(0.25)
    for _ in range(dice.one(0, 1, 1, 2)):
        script.append(Act(round(dice.uniform(1, length_s), 1), "crash", _crash(dice, scenario)))
    scenario.script = sorted(script, key=lambda act: act.at)
    return scenario


def _steps(dice, scenario):
    if dice.happens(0.3):
        hot = {"name": "hot", "temperature": 70, "rate": 30, "dwell": 60, "power": True}
        cold = {"name": "cold", "temperature": dice.one(-20, 0, 40), "rate": 30, "dwell": 60}
        points = dice.one([], [1], [1], [2], [1, 2])
        steps = [{"name": "cycles", "repeat": 2, **({"read_points": points} if points else {})}]
        steps[0]["steps"], soak = [hot, cold], hot
    else:
        soak = {"name": "soak", "temperature": dice.one(60, 85), "rate": 30, "dwell": 400, "power": True}
        soak |= dice.some(
            humidity=(0.7, 85),
            read_points=(0.75, dice.one([100], [250], [100, 300], [400], [1, 400])),
            back_within=(0.3, "6 min"),
            vibration=(0.1, 5),
        )
        bake = {"name": "bake", "temperature": 50, "dwell": 100} | dice.some(power=(0.5, True))
        steps = [bake] * dice.happens(0.25) + [soak]
    if scenario.rails != scenario.supplies:
        soak["load"] = 2
    rest = {"name": "rest", "temperature": 25, "dwell": dice.one(0, 60), "power": False}
    return steps + [rest | ({"humidity": False} if "humidity" in soak else {})] * dice.happens(0.3)


def _wish(dice, scenario):
    """What the operator means to change, by slot. Whether it fits depends on the moment."""
    slot, wish = dice.choice(scenario.all_slots), {}
    choices = {
        "remove": (4, slot),
        "add": (3, dice.choice(scenario.empty or [slot])),
        "swap": (4, slot),
        "rename": (2, slot),
        "extend": (3, dice.one("150 s", "150 s", "1")),
        "limit": (2, dice.one("max=14 V", "min=10.5 V", "min=0.1 V", "max=11.3 V")),
        "replace": (3, dice.one("scanner", "scanner", dice.choice(scenario.instruments))),
        "passes": (1, slot),
        "fails": (1.5, slot),
        "unfit": (2, dice.randrange(len(UNFIT))),
    }
    for _ in range(dice.one(1, 1, 1, 2)):
        kind = dice.weighted({kind: weight for kind, (weight, _) in choices.items()})
        wish[kind] = choices[kind][1]
    return wish


def _crash(dice, scenario):
    details = operator_details(dice, scenario, "crash")
    details.pop("other_lot", None)
    return details | ({} if "never_resumed" in details else dice.some(amend=(0.4, _wish(dice, scenario))))
