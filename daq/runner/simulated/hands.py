"""Does in the simulator what a run says that people do at the rig."""

from collections import Counter
from collections.abc import Mapping, Sequence

from daq.amendments import Amendment, Seat, changes_of
from daq.runner.bench.hands import Hands
from sim.faults import Fault
from sim.twin import Twin
from sim.world import World


class SimulatedHands(Hands):
    def __init__(self, world: World, twins: Mapping[str, Twin]) -> None:
        self._world, self._twins = world, twins
        self._door: Fault | None = None

    def seat(self, seats: Sequence[Seat]) -> None:
        if not seats:
            return  # a run that judges nothing does not say which slots are empty
        world, last = self._world, {seat.slot: seat for seat in seats}
        filled = {slot: seat for slot, seat in last.items() if seat.until_seq is None}
        world.take_out(*(slot for slot in world.units if slot not in filled))
        refilled = {unit.slot for unit in world.former_units}
        for slot, seat in filled.items():
            # After a resume, a slot that began empty holds a unit that the run never had.
            is_stranger = seat.after_seq is not None and slot not in refilled
            if (there := world.units[slot]).left_at is not None or there.turn != seat.turn or is_stranger:
                world.put_in(slot, seat.turn)

    def replace(self, amendments: Sequence[Amendment]) -> None:
        times = Counter(self._twins[data["instrument"]] for _, data in changes_of(amendments, "replace"))
        for twin in self._twins.values():
            twin.become(times[twin])

    def set_door(self, is_open: bool) -> None:
        if is_open and not self._door:
            self._door = self._world.inject("open-door")
        elif self._door and not is_open:
            self._world.clear(self._door)
            self._door = None
