"""A board of relays that are Modbus coils."""

from collections.abc import Mapping, Sequence
from typing import Self

from sim.faults import Fault
from sim.modbus.device import ILLEGAL_ADDRESS, ModbusTwin, Refused
from sim.modbus.table import SPACES
from sim.physics.chance import stream
from sim.twin import is_struck
from sim.world import Contact, World

_COILS = SPACES["coil"]
_OPERATES_S = 0.01
_WAVESHARE_MODES, _MOXA_FLAG = 0x1000, 4144


class RelayBoard(ModbusTwin):
    """It has no coil beyond the last that is wired, and with no `model` no function but 1 and 5."""

    spaces: Mapping[int, int] = {1: _COILS, 5: _COILS}

    def __init__(self, world: World, name: str, model: str | None = None) -> None:
        super().__init__(world, name)
        self.model = model
        self.functions = (1, 3, 5) if model == "waveshare" else (1, 5)
        self.first_coil = 0  # of the rig's entry that is being connected
        self.contacts: dict[int, Contact] = {}  # by coil
        self.written: set[int] = set()
        self.linked: set[int] = set()  # these follow an input: a command is echoed and ignored
        self.timed_out = False  # its watchdog has opened every relay, and it ignores commands
        self.snag: str | None = None
        if (chance := self.start_chance()) and chance.random() < 0.25:
            self.snag = {"waveshare": "mode", "moxa-e1214": "watchdog"}.get(model or "")
            self.timed_out = self.snag == "watchdog"

    def connect(self, channel: int) -> Contact:
        coil = self.first_coil + channel - 1
        for other in range(coil, -1, -1):
            if other in self.contacts:
                break
            self.contacts[other] = Contact(closed=self._was_left_closed(other))
        if self.snag == "mode" and not self.linked:
            self.linked.add(coil)
            self.contacts[coil].closed = False
        return self.contacts[coil]

    def _was_left_closed(self, coil: int) -> bool:
        if not self.world.used or self.timed_out:
            return False
        return stream(self.world.seed, "start", self.names[0], coil).random() < 0.3

    def another(self, world: World) -> Self:
        other = type(self)(world, self.names[0], self.model)
        other.connect(len(self.contacts))
        return other

    def undergo(self, fault: Fault) -> None:
        super().undergo(fault)
        if fault.kind == "hand-off":
            for contact in self.contacts.values():
                contact.closed &= not is_struck(contact, fault)
        elif fault.kind == "trip" and self.model == "moxa-e1214":
            self.timed_out = True
            self._drop_all()
        self.world.settle()

    def power_up(self) -> None:
        self.timed_out = False
        self._drop_all()

    def _drop_all(self) -> None:
        for contact in self.contacts.values():
            contact.closed = False

    def read(self, address: int, count: int) -> list[int]:
        if address == _COILS + _MOXA_FLAG and count == 1 and self.model == "moxa-e1214":
            return [self.timed_out]
        first = address - (_COILS if address >= _COILS else _WAVESHARE_MODES)
        if first < 0 or first + count > len(self.contacts):
            raise Refused(ILLEGAL_ADDRESS)
        if address < _COILS:
            return [coil in self.linked for coil in range(first, first + count)]
        return [self.contacts[coil].closed for coil in range(first, first + count)]

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        if (coil := address - _COILS) not in self.contacts:
            raise Refused(ILLEGAL_ADDRESS)
        self.written.add(coil)
        self.tally.busy_s += _OPERATES_S
        if not (self.timed_out or coil in self.linked):
            self.contacts[coil].closed = bool(words[0])
            self.world.settle()
