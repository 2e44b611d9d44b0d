"""A seed becomes a scenario on a rack."""

from tests.campaign.generate import Dice, Steps, operator_details, planned_s
from tests.campaign.rack import CHANNELS, RackScenario, Rail
from tests.campaign.scenario import Act, Group

_SHARED = ("keysight-n5700", "keysight-n6700", "tdk-genesys", "tdk-genesys-lan", "tdk-genesys-plus")
_OPTIONS = {"unit sensors": 0.3, "instant": 0.5, "used": 0.1}
_LASTING = {"cable-out": 3, "dead": 1, "reboot": 3}
_BRIEF = {"late-reply": 1, "doubled-reply": 1, "ignored-write": 1, "hand-off": 2, "trip": 2}
_LONGEST_S = 900


def generate_rack(seed):
    dice = Dice(f"rack {seed}")
    scenario = draw_rack(dice, seed)
    while not 100 < planned_s(scenario.steps) <= _LONGEST_S:
        steps = Steps(dice, scenario)
        steps.features -= {"test", "load", "humidity"}
        steps.features |= {"load"} if scenario.rails != scenario.supplies else set()
        scenario.steps = steps.profile()
    if not scenario.uses("load"):
        scenario.rails = scenario.supplies
    _rest_a_supply(dice, scenario)
    scenario.script = sorted(draw_script(dice, scenario, planned_s(scenario.steps)), key=lambda act: act.at)
    return scenario


def draw_rack(dice, seed):
    """With no steps or script yet."""
    criteria = {"every": dice.one(30, 60), "min": 11, "max": 13}
    groups = [Group("voltage", 1, criteria | dice.some(consecutive=(0.15, 2), settle=(0.2, 5)))]
    if dice.happens(0.25):
        groups.append(Group("insulation", 2, {"every": 60, "min": 1e7}, references=dice.happens(0.3)))
    options = [name for name, share in _OPTIONS.items() if dice.happens(share)]
    scenario = RackScenario(
        seed, dice.one(10, 20), dice.one(2, 3, 3, 4, 4, 7), groups, [], ["arrhenius"], options
    )
    layout = dice.weighted(
        {("supply",): 4, ("logic", "supply"): 4, ("logic", "supply", "fan"): 1, ("a", "b"): 2}
    )
    for place, name in enumerate(layout):
        rail = Rail(name, "", half=place if layout[0] == "a" else None)
        rail.delay = dice.one(0, 1, 3) if layout[0] == "logic" or dice.happens(0.3) else None
        scenario.rails.append(_fit_out(dice, rail, len(scenario.slots_of(rail))))
    if layout[0] == "logic":
        scenario.bias = dice.choice(layout)
    if dice.happens(0.35):
        own = scenario.slots <= CHANNELS["chroma-63600"] and dice.happens(0.7)
        load = Rail("load", "chroma-63600" if own else "rigol-dl3000", own_channels=own)
        load.delay = dice.one(None, 1) if layout[0] == "logic" else None
        scenario.rails.append(load)
    scenario.empty = [slot for slot in scenario.all_slots[1:] if dice.happens(0.15)]
    scenario.when_failed = dice.one("", "", "", "keep", "isolate")
    return scenario


def _fit_out(dice, rail, slots):
    fitting = [name for name, count in CHANNELS.items() if count >= slots and name != "chroma-63600"]
    rail.own_channels = bool(fitting) and dice.happens(0.35)
    rail.driver = dice.choice(fitting if rail.own_channels else _SHARED)
    rail.volts = 5 if rail.name == "logic" or rail.driver == "keysight-e36300" else 24
    if not rail.own_channels and slots > 1:  # a supply for one slot is that slot's own channel
        rail.relays = dice.weighted({"modbus-relays": 5, "keysight-34903a": 2, "": 2})
    rail.own_channels |= slots == 1 and rail.driver in CHANNELS
    rail.stagger, rail.trips = dice.one(0, 0, 0, 0.5, 2), dice.happens(0.5)
    return rail


def _rest_a_supply(dice, scenario):
    """The last one, which no other needs."""
    *others, last = (rail.name for rail in scenario.supplies)
    for step in list(scenario.plain_steps())[1:] if others else ():
        if "power" in step and dice.happens(0.3):
            step["power"] = dict.fromkeys(others, True) | {last: step["power"]}


def draw_script(dice, scenario, length_s):
    moments = [dice.uniform(1, length_s)]

    def moment():
        """Often just after another, so that it falls in a search, a pause or a power-on."""
        near = dice.choice(moments) + dice.one(0, dice.uniform(0, 8), dice.uniform(0, 40))
        moments.append(at := round(near if dice.happens(0.45) else dice.uniform(1, length_s), 1) + 0.03)
        return at

    yield Act(moment(), "look")
    for slot in list(scenario.serials("A"))[0 if dice.happens(0.15) else 1 :]:
        if dice.happens(0.45):
            at = dice.uniform(0, 5) * dice.one(0, 1) if dice.happens(0.2) else moment()
            yield Act(round(at, 2), *_unit_fault(dice, scenario, slot))
    for _ in range(dice.one(0, 0, 0, 1, 1, 2)):
        yield from _rig_fault(dice, scenario, moment())
    for _ in range(dice.one(0, 0, 1, 1, 2)):
        what = dice.weighted({"crash": 6, "signal": 2, "pause": 4, "abort": 0.5})
        details = operator_details(dice, scenario, what)
        yield Act(moment(), what, {key: details[key] for key in details if key != "other_lot"})


def _unit_fault(dice, scenario, slot):
    if dice.happens(0.3):
        return "unit-dies", {"slot": slot}
    rail = dice.choice(scenario.rails_of(slot))
    return "unit-shorts", {"slot": slot, "instrument": rail.name} | dice.some(
        lasts=(0.1, dice.one(3, 15, 60))
    )


def _rig_fault(dice, scenario, at):
    rail = dice.choice(scenario.rails)
    what = dice.weighted(_LASTING | _BRIEF | {"door": 2, "over-current": 2, "open-thermocouple": 1})
    details = {"instrument": dice.choice(rail.instruments)}
    if what in _LASTING:
        details = {"instrument": dice.one(*rail.instruments * 2, "scanner", "chamber")}
    elif what in ("hand-off", "trip") and rail.own_channels:
        details |= dice.some(slot=(0.7, dice.choice(scenario.slots_of(rail))))
    elif what == "door":
        details = {"instrument": "chamber"}
    elif what == "over-current":
        details = {"instrument": dice.choice(scenario.supplies).name}
    elif what == "open-thermocouple":
        details = {"instrument": "scanner", "slot": dice.choice(scenario.all_slots)}
    yield Act(at, what, details | ({} if what in _BRIEF else {"lasts": dice.one(5, 30, 120)}))
    if what == "hand-off":
        yield Act(at + dice.one(60, 150), "continue")
