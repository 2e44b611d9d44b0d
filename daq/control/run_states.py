"""What a run may be doing, and every way in which that changes. No I/O.

Only RUNNING counts time towards the profile, and only from one turn in it to the next. Nothing is set while
BLIND, power is off while CUT, and nothing leads back from ENDING.
"""

from enum import Enum, auto

from daq.machine import Machine


class State(Enum):
    BLIND = auto()  # no readings yet, since the start or since the PC slept
    READY = auto()  # nothing is in the way, but the time since the last turn is not this step's
    RUNNING = auto()
    PAUSED = auto()  # by a person: the table stops, and the rest stays
    HOLDING = auto()  # likewise, for a meter or for the supply's voltage
    SEARCHING = auto()  # for the unit that pulls a rail down: the table goes on, as the short may need it
    CUT = auto()  # for an interlock, a lost link or somebody's hand: power and load are off too
    OPEN = auto()  # at a read point: everything is off, and only the heat is watched
    ENDING = auto()  # the safe state is made, and then the end is stored


class Trigger(Enum):
    READ = auto()
    GO = auto()
    PAUSE = auto()
    HOLD = auto()
    SEARCH = auto()
    CUT = auto()
    OPEN = auto()
    JUMP = auto()  # a skip, an answer, or a return to a step's conditions
    SLEEP = auto()
    STOP = auto()


# At each turn, exactly one of the first six says what is in the way.
_IN_CONTROL = {
    Trigger.GO: State.RUNNING,
    Trigger.PAUSE: State.PAUSED,
    Trigger.HOLD: State.HOLDING,
    Trigger.SEARCH: State.SEARCHING,
    Trigger.CUT: State.CUT,
    Trigger.OPEN: State.OPEN,
    Trigger.SLEEP: State.BLIND,
    Trigger.STOP: State.ENDING,
}
TRANSITIONS: dict[State, dict[Trigger, State]] = {
    State.BLIND: {
        Trigger.READ: State.READY,
        Trigger.JUMP: State.BLIND,
        Trigger.SLEEP: State.BLIND,
        Trigger.STOP: State.ENDING,
    },
    State.READY: _IN_CONTROL | {Trigger.JUMP: State.READY},
    State.RUNNING: _IN_CONTROL | {Trigger.JUMP: State.READY},
    State.PAUSED: _IN_CONTROL | {Trigger.JUMP: State.PAUSED},
    State.HOLDING: _IN_CONTROL | {Trigger.JUMP: State.HOLDING},
    State.SEARCHING: _IN_CONTROL | {Trigger.JUMP: State.SEARCHING},
    State.CUT: _IN_CONTROL | {Trigger.JUMP: State.CUT},
    State.OPEN: _IN_CONTROL | {Trigger.JUMP: State.OPEN},
    State.ENDING: {Trigger.STOP: State.ENDING},
}
# The `state` of the run's topic.
SHOWN = {
    State.RUNNING: "running",
    State.PAUSED: "paused",
    State.HOLDING: "holding",
    State.SEARCHING: "holding",
    State.CUT: "holding",
    State.OPEN: "paused",
    State.ENDING: "making-safe",
}


class RunStates(Machine[State, Trigger]):
    def __init__(self) -> None:
        super().__init__(TRANSITIONS, State.BLIND)

    def shown(self, in_the_way: Trigger) -> str:
        """A pause or a hold shows at once, not from the next turn."""
        return SHOWN[State.ENDING if State.ENDING in self else _IN_CONTROL[in_the_way]]
