"""A scenario on a rack: named supplies and loads, relays, and units that come and go."""

from dataclasses import dataclass, field

from tests.campaign.scenario import BIASED, Scenario

CHANNELS = {"keysight-n6700": 4, "keysight-e36300": 3, "rigol-dp800": 3, "chroma-63600": 5}
_SETTINGS = {"keysight-n6700": "over_current_delay: 0.05 s", "tdk-genesys": "over_current_delay: 0.3 s"}


@dataclass
class Rail:
    """A supply, or with no `volts` a load."""

    name: str
    driver: str
    volts: float = 0
    half: int | None = None  # 0 or 1: it feeds only that half of the slots
    own_channels: bool = False
    relays: str = ""  # their driver
    stagger: float = 0
    delay: float | None = None  # after the one before it in power_order; None: not listed there
    trips: bool = False  # at its current limit, where it can be told to

    @property
    def board(self):
        return f"{self.name}-relays"

    @property
    def instruments(self):
        return [self.name, *[self.board] * bool(self.relays)]

    @property
    def is_switched(self):
        return self.own_channels or bool(self.relays)


@dataclass
class RackScenario(Scenario):
    rails: list[Rail] = field(default_factory=list)  # in power order
    empty: list[str] = field(default_factory=list)
    when_failed: str = ""
    is_long: bool = False
    bias: str = ""
    visits: list[dict] = field(default_factory=list)  # what the operator does at each read point, in turn

    @property
    def supplies(self):
        return [rail for rail in self.rails if rail.volts]

    @property
    def all_slots(self):
        return [str(slot + 1) for slot in range(self.slots)]

    def slots_of(self, rail):
        middle = self.slots // 2
        return {None: self.all_slots, 0: self.all_slots[:middle], 1: self.all_slots[middle:]}[rail.half]

    def rails_of(self, slot):
        return [rail for rail in self.supplies if slot in self.slots_of(rail)]

    def delay_between(self, first, second):
        between = self.rails[self.rails.index(first) + 1 : self.rails.index(second) + 1]
        return sum(rail.delay or 0 for rail in between)

    @property
    def isolates(self):
        is_step_stress = any("from" in str(step.values()) for step in self.plain_steps())
        return self.when_failed == "isolate" or not (self.when_failed or is_step_stress)

    @property
    def instruments(self):
        plain = [name for name in super().instruments if name not in ("supply", "load")]
        return plain + [name for rail in self.rails for name in rail.instruments]

    def serials(self, lot):
        return {slot: f"{lot}{slot}" for slot in self.all_slots if slot not in self.empty}

    @property
    def voltage(self):
        return {rail.name: f"{rail.volts:g} V" for rail in self.supplies}

    def profile_text(self):
        return f"when_failed: {self.when_failed}\n" * bool(self.when_failed) + super().profile_text()

    def rig_text(self):
        spread = ", spread: 0.5 K" * ("unit sensors" in self.options)
        text = super().rig_text() + f"  units: {{current: 0.1 A{spread}}}\n"
        if "heavy" in self.options:  # slow enough to be wetted by air that is humid too soon
            text = text.replace("product: {lag: 20 s", "product: {lag: 80 s")
        ordered = [rail for rail in self.rails if rail.delay is not None]
        order = [item for rail in ordered for item in (f"{rail.delay:g} s", rail.name)][1:]
        if "unit sensors" in self.options:
            case = f"  case: {{quantity: temperature, instrument: scanner, channels: 301-{300 + self.slots}}}"
            text = text.replace("\nchannels:", f"\nsensors: {{product: {{group: case}}}}\nchannels:\n{case}")
        return text + f"power_order: [{', '.join(order)}]\n" * (len(ordered) > 1)

    def _wiring(self, group):
        return super()._wiring(group) + f", bias: {self.bias}" * bool(self.bias and group.quantity in BIASED)

    def _instrument(self, name):
        if name == "scanner" and "serial numbers" in self.options:
            return 'driver: keysight-daq970a, address: "GPIB0::9::INSTR"'
        for place, rail in enumerate(self.rails):
            if name in rail.instruments:
                return ", ".join((self._output if name == rail.name else self._board)(rail, place))
        return super()._instrument(name)

    def _output(self, rail, place):
        slots, is_serial = self.slots_of(rail), rail.driver == "tdk-genesys"
        address = f"ASRL{place + 1}::INSTR" if is_serial else f"GPIB0::{place + 11}::INSTR"
        yield f'driver: {rail.driver}, address: "{address}"'
        if rail.volts:
            yield "current_limit: 2 A"
        if rail.trips and rail.driver in _SETTINGS:
            yield _SETTINGS[rail.driver]
        if rail.own_channels or rail.half is not None:
            yield f"slots: [{', '.join(slots)}]"
        if rail.own_channels:
            yield f"channels: {[(1 if rail.volts else 2) * at + 1 for at in range(len(slots))]}"
        if rail.own_channels and rail.stagger and len(slots) > 1:
            yield f"stagger: {rail.stagger:g} s"

    def _board(self, rail, place):
        slots, is_card = self.slots_of(rail), rail.relays == "keysight-34903a"
        address = f"GPIB0::{place + 21}::INSTR" if is_card else f"tcp://127.0.0.1:{5040 + place}"
        yield f'driver: {rail.relays}, address: "{address}", switches: {rail.name}'
        yield f"slots: [{', '.join(slots)}], channels: {[100 * is_card + at + 1 for at in range(len(slots))]}"
        if rail.stagger and len(slots) > 1:
            yield f"stagger: {rail.stagger:g} s"

    def __str__(self):
        return "\n".join([super().__str__(), *(f"at a read point: {visit}" for visit in self.visits)])
