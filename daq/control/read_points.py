"""The stepper's part in a read point: when one is due, and the climate on the way out and back."""

from collections.abc import Sequence

from daq.control.demand import SLACK_S, Demand
from daq.control.place import Place
from daq.control.visit import Room, Visit
from daq.profile.program import Ask, Do, Instruction, ReadPoint
from daq.words import span


def next_stop_s(do: Do, place: Place) -> float:
    """In its dwell: the next read point, or the end."""
    return [*do.step.read_points[place.points_read :], do.step.dwell][0]


def planned_in_dwell(do: Do, place: Place, title: str) -> Visit | None:
    due = do.step.read_points[place.points_read :]
    if not due or place.dwelt_s < due[0] - SLACK_S:
        return None
    place.points_read += 1
    return Visit(f"read point at {span(due[0])} of {title}", do.step.back_within)


def unplanned(do: Do | None, who: str) -> Visit:
    back_within = (do.step.back_within or (do.repeat.back_within if do.repeat else None)) if do else None
    return Visit(f"read point for {who}", back_within, is_planned=False)


def demand_when_away(place: Place, visit: Visit, room: Room) -> Demand:
    """An open chamber is left to its people: nothing but "off" is written."""
    if visit.is_open:
        return Demand(outputs=room.outputs)
    return Demand(place.approach.setpoint, place.approach.humidity, outputs=place.outputs)


def may_go_straight_on(program: Sequence[Instruction], place: Place, do: Do | None) -> bool:
    """Whether nothing is left to do under the last step's conditions, so that they need not be made again."""
    if do is None:
        return True
    is_at_its_end = isinstance(program[place.index], ReadPoint) if place.index < len(program) else False
    if not (
        is_at_its_end or (place.index == place.do_index and place.dwelt_s >= do.step.dwell - SLACK_S > 0)
    ):
        return False
    for instruction in program[place.index + 1 :]:
        if isinstance(instruction, Do):
            break
        if isinstance(instruction, Ask) and instruction.kind != "scan":
            return False
    return not do.step.until
