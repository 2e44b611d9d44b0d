"""What a run saves with its records, so that it can go on from the last of them."""

from dataclasses import dataclass, field

from daq.control.stepper import Stepper
from daq.measure.stillness import Stillness
from daq.runner.live_exposure import LiveExposure
from daq.runner.slot_keeper import SlotKeeper
from daq.saved import Json, Saved


@dataclass
class Tally:
    power_cycles: int = 0
    load_cycles: int = 0
    outages: int = 0
    outage_s: float = 0.0
    paused_by: str | None = None
    skipped: list[str] = field(default_factory=list)
    read_points: list[Json] = field(default_factory=list)
    deviations: list[str] = field(default_factory=list)
    amended: int = 0  # how many of its amendments have been carried out


class Checkpoint(Saved):
    """The judge's state is large, and is saved apart and less often: see progress.py."""

    VERSION = 3
    stepper: Stepper
    exposure: LiveExposure
    meters: dict[str, Stillness]  # by group
    slots: SlotKeeper
    tally: Tally = Tally()
    air_offset: float = 0.0  # of the product loop
    disturbed: dict[str, str] = {}  # by instrument: what somebody did to it
    ended: str | None = None  # why it was ending for good
    stopped: str | None = None  # why it was ending, where only a person may resume it

    def __init__(
        self, stepper: Stepper, exposure: LiveExposure, meters: dict[str, Stillness], slots: SlotKeeper
    ) -> None:
        self.stepper, self.exposure, self.meters, self.slots = stepper, exposure, meters, slots

    def _restore_older(self, state: Json, version: int) -> None:
        self._restore(self.state() | state)  # with fewer fields
