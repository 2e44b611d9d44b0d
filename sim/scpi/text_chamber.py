"""What the chambers with a text language of their maker's own share."""

import random
from typing import Self

from sim.faults import SEGMENT, Fault
from sim.links.text import TextTwin
from sim.twin import OWN_RAMP, ChamberPanel, ChamberWiring
from sim.world import World


class TextChamberTwin(TextTwin):
    """It is stopped after power-up. Its setpoints are in °C."""

    troubles: tuple[str, ...] = ("stored-program", "limit-trip")
    harmless: tuple[str, ...] = ("stopped", "own-ramp")

    def __init__(self, world: World, name: str, wiring: ChamberWiring) -> None:
        super().__init__(world, name)
        self.wiring = wiring
        self.panel = ChamberPanel(self, wiring)
        self.is_ours = True
        self.power_up()
        if chance := self.start_chance():
            self.setpoint = self.panel.leave(chance, self.troubles, self.harmless)
            self.humidity = chance.choice([0.0, 50.0]) if wiring.humidity else 0.0
            self.running = self.panel.left_as != "stopped"
            self.set_up(chance)
            self.apply()
            self.suffer(self.panel.left_as, self.panel.other_than_now())
            self.apply()

    def set_up(self, chance: random.Random) -> None:
        """Draw whatever else its last user chose."""

    def another(self, world: World) -> Self:
        other = type(self)(world, self.names[0], self.wiring)
        other.is_ours, other.runs_on, other.reply_end = False, self.runs_on, self.reply_end
        return other

    def power_up(self) -> None:
        self.setpoint, self.humidity, self.running = self.world.climate.ambient, 0.0, False
        self.panel.program = None
        self.panel.events.clear()
        self.apply()

    def undergo(self, fault: Fault) -> None:
        super().undergo(fault)
        if fault.kind == SEGMENT:
            self.panel.follow(fault)
            self.running = fault.level is not None and not self.panel.tripped
        else:
            self.suffer(fault.kind, self.panel.other_than_now(fault.level))
        self.apply()

    def suffer(self, state: str, celsius: float) -> None:
        if state == "hand-on-setpoint":
            self.setpoint = celsius
        elif state == "stored-program" and not self.panel.tripped:
            self.panel.program, self.running = celsius, True
        elif state == "limit-trip":
            self.panel.tripped, self.panel.program, self.running = True, None, False
        elif state == "own-ramp":
            self.panel.ramp = OWN_RAMP

    @property
    def is_alarmed(self) -> bool:
        return self.panel.tripped or self.panel.sensor_broken or self.panel.input("alarm")

    def wanted(self) -> tuple[float, float]:
        """The setpoints that it shows: a program's, while one runs."""
        if self.panel.program is None:
            return self.setpoint, self.humidity
        return self.panel.program, self.panel.program_humidity or 0.0

    def allows(self, celsius: float) -> bool:
        low, high = self.world.climate.chamber.span
        return low <= celsius <= high

    def execute(self, line: str) -> str | None:
        if self.is_query(line):
            return self.answer(line)
        if not self.world.strikes("ignored-write", *self.names):
            refusal = self.obey(line)
            self.apply()
            if refusal:
                return refusal
        return self.acknowledgement(line)

    def answer(self, query: str) -> str | None:
        raise NotImplementedError

    def obey(self, command: str) -> str | None:
        """Its refusal, if any."""
        raise NotImplementedError

    def acknowledgement(self, command: str) -> str | None:
        raise NotImplementedError

    def apply(self) -> None:
        self.panel.drive(self.setpoint, self.humidity or None, self.running)
