"""A rig's `channels:` section: which meter reads which point, and whose point it is."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from daq.profile.amounts import Amount, AnyAmount, Unit
from daq.profile.sensors import Nplc, SensorsSpec, Thermocouple, meter_misfit, require_role
from daq.records import Channel, Group
from drivers.errors import InputError
from drivers.metering import DIVIDED_RANGE_V, UNDIVIDED_RANGE_V, HighImpedance, channel_s
from drivers.roles import Abilities, ChannelSet, Function
from drivers.settings.quantity import ABOVE_ZERO, Current, Duration, Percent, Resistance, Voltage
from drivers.settings.ranges import MAX_POINTS, Channels, Names, count_listed
from drivers.settings.source import Source
from drivers.settings.spec import Name, Spec, Where

Quantity = Literal[
    "voltage", "current", "temperature", "resistance", "resistance-4w", "leakage", "insulation"
]
Reference = Amount | Literal["open", "short"]

_UNITS: dict[str, Unit] = {
    "voltage": "V",
    "current": "A",
    "temperature": "C",
    "resistance": "ohm",
    "resistance-4w": "ohm",
    "leakage": "A",
    "insulation": "ohm",
}
OWN_READINGS = "own readings"  # the role of a supply or a load that stands in for a meter
_BIASED = ("leakage", "insulation")
_OHMS = ("resistance", "resistance-4w")
_ONLY_FOR = {
    "series_resistor": ("current", *_BIASED),
    "bias": _BIASED,
    "noise_floor": _BIASED,
    "min_bias": _BIASED,
    "offset_compensation": _OHMS,
    "thermocouple": ("temperature",),
    "open_above": (*_OHMS, *_BIASED),
    "short_below": (*_OHMS, *_BIASED),
    "references": ("voltage", "current", *_OHMS, *_BIASED),
    "range": ("voltage", "current", *_OHMS, *_BIASED),
}
_TOO_MANY = f"the rig has more than the limit of {MAX_POINTS} points; list fewer"
_SWITCH_SETTLE_S = 1.0
_LOADED_OHMS = 1e3  # from here on, a meter's 10 Mohm hides 0.01 % or more
# A scan goes in pieces, between which the meter's other users get their turn.
_SHARED_PIECE_S, _PIECE_S = 1.0, 10.0


def _reference(text: object) -> Reference:
    word = str(text).strip().lower()
    if word in ("open", "short"):
        return "open" if word == "open" else "short"
    try:
        amount = Amount.parse(text)
    except ValueError as error:
        raise ValueError(f"{error}, or as open or short") from None
    if amount.value == 0 or (amount.unit == "ohm" and amount.value < 0):
        raise ValueError(f"{text} cannot be checked to a percentage; give its real value, or write short")
    return amount


class BankSpec(Spec):
    """Channels that are wired and read alike. What a bank leaves out, it takes from its group."""

    instrument: Names = ()
    switch: Names = ()
    channels: Channels = ()
    references: dict[Annotated[int, Field(ge=1)], Annotated[Reference, PlainValidator(_reference)]] = Field(
        default_factory=dict
    )
    slots: Names = ()
    per_slot: Annotated[int, Field(ge=1)] = 1
    kind: Name = ""
    sites: Annotated[int, Field(ge=1, le=10**9)] = 1
    bias: Name = ""
    series_resistor: Resistance = 0.0
    noise_floor: Current | None = None
    range: AnyAmount | None = None
    nplc: Nplc = 1.0
    settle: Duration | None = None
    offset_compensation: bool | None = None
    thermocouple: Thermocouple = "K"


class GroupSpec(BankSpec):
    quantity: Quantity
    banks: tuple[BankSpec, ...] = ()
    reference_tolerance: Annotated[Percent, ABOVE_ZERO, Field(lt=100)] = 5.0
    open_above: Resistance | None = None
    short_below: Resistance | None = None
    min_bias: Annotated[Voltage, ABOVE_ZERO] = 1.0


@dataclass(frozen=True, slots=True)
class Point:
    instrument: str
    channel: int  # of the meter: 1 behind a switch
    switch: str | None
    switch_channel: int | None
    slot: str | None  # None for a reference
    reference: Reference | None
    series_resistor: float  # 0 for none
    kind: str
    sites: int
    setup: ChannelSet  # how the meter reads it, with no channels
    settle: float  # after the switch has moved
    noise_floor: float  # amperes
    floor_follows_open: bool = False  # an open reference of its card may raise the floor
    bias: str = ""  # the supply, where the rig names it
    is_own: bool = False  # read by its slot's supply or load channel, not by a meter

    @property
    def address(self) -> tuple[str, int]:
        """The relay that it is wired to."""
        return self.switch or self.instrument, self.switch_channel or self.channel

    @property
    def label(self) -> str:
        return "{}:{}".format(*self.address)

    @property
    def card(self) -> str:
        name, number = self.address
        card = number // 100
        return f"{name} card {card}" if card else name


@dataclass(frozen=True)
class WiredGroup:
    name: str
    spec: GroupSpec
    points: tuple[Point, ...]
    shared: frozenset[str] = frozenset()  # meters that may have something else to do

    def piece(self, meter: str, setup: ChannelSet) -> int:
        """How many channels are read in one go."""
        return max(int((_SHARED_PIECE_S if meter in self.shared else _PIECE_S) / channel_s(setup)), 1)

    @property
    def quantity(self) -> Quantity:
        return self.spec.quantity

    @property
    def unit(self) -> Unit:
        return _UNITS[self.quantity]

    @property
    def biased(self) -> bool:
        """Whether its readings mean something only under the supply's bias."""
        return self.quantity in _BIASED

    @property
    def slots(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(point.slot for point in self.points if point.slot is not None))

    def describe(self) -> Group:
        channels = (Channel(point.label, point.slot, point.kind, point.sites) for point in self.points)
        return Group(self.name, self.unit, tuple(channels))


def _banks_as_written(data: Any) -> Iterator[tuple[Where, Mapping[str, Any]]]:
    groups = data.get("channels") if isinstance(data, dict) else None
    for name, group in groups.items() if isinstance(groups, dict) else ():
        if isinstance(group, dict):
            yield ("channels", name), group
            for index, bank in enumerate(banks if isinstance(banks := group.get("banks"), list) else ()):
                if isinstance(bank, dict):
                    yield ("channels", name, "banks", index), bank


def check_size(source: Source) -> None:
    """Before any range is expanded. Twice the limit, as a bank may replace what its group lists."""
    listed = dict.fromkeys(("channels", "slots", "instrument", "switch"), 0)
    for where, bank in _banks_as_written(source.data):
        for key in listed:
            for count in count_listed(bank.get(key)):
                listed[key] += count
                if listed[key] > 2 * MAX_POINTS:
                    raise source.error((*where, key), _TOO_MANY)


def wire_groups(
    source: Source,
    specs: Mapping[str, GroupSpec],
    abilities: Mapping[str, Abilities],
    sensors: SensorsSpec | None = None,
) -> dict[str, WiredGroup]:
    fitted = sensors.fitted() if sensors else {}
    sensed = {(sensor.instrument, sensor.channel): name for name, sensor in fitted.items()}
    groups: dict[str, WiredGroup] = {}
    owners: dict[tuple[str, int], tuple[str, str | None]] = {}
    room = MAX_POINTS
    for name, spec in specs.items():
        group = groups[name] = _Wiring(source, name, spec, abilities).group(room)
        room -= len(group.points)
        for point in group.points:
            sensor = sensed.get((point.instrument, point.channel))
            if sensor and (sensor, group.quantity) != ("product", "temperature"):
                problem = (
                    f"{point.instrument}:{point.channel} is the {sensor} sensor; take it out of this group"
                )
                raise source.error(("channels", name, "channels"), problem)
            other, slot = owners.setdefault(point.address, (name, point.slot))
            if slot != point.slot:
                raise source.error(
                    ("channels", name, "channels"),
                    f"{point.label} belongs to another slot in group {other!r}; correct one of the two",
                )
    uses = Counter(name for group in groups.values() for name in {p.instrument for p in group.points})
    uses.update(name for name, _ in sensed)
    if sensors and sensors.unit_group in groups:
        uses.update({point.instrument for point in groups[sensors.unit_group].points})
    # A table or a relay card may be on any scanner's mainframe.
    has_drives = "table" in abilities or any("relays" in one.roles for one in abilities.values())
    shared = frozenset(name for name, count in uses.items() if count > 1 or has_drives)
    return {name: replace(group, shared=shared) for name, group in groups.items()}


def _meter_floor(setup: ChannelSet, series: float, meter: Abilities) -> float:
    """The amperes that a meter may show with nothing connected: its offset, which grows with the range."""
    span = setup.range or 0.0
    if setup.function == "voltage":
        return max(5e-6, span * 1e-5) / (series or 1) + 3e-11  # with the current out of its own input
    is_multimeter = len(meter.functions) > 1
    return max(5e-8 if is_multimeter else 1e-12, span * 1e-4)


@dataclass
class _Wiring:
    """Turns one group's banks into points, and says where the file is wrong."""

    _source: Source
    _name: str
    _spec: GroupSpec
    _abilities: Mapping[str, Abilities]
    _bank_number: int = 0

    def group(self, room: int) -> WiredGroup:
        spec = self._spec
        if spec.quantity in _BIASED and not any("supply" in one.roles for one in self._abilities.values()):
            raise self._error("quantity", f"{spec.quantity} needs a bias; add an instrument named supply")
        shared_slots = iter(spec.slots) if spec.slots else map(str, itertools.count(1))
        inherited = {key: getattr(spec, key) for key in spec.model_fields_set - {"slots", "banks"}}
        points: dict[tuple[str, int], Point] = {}
        for self._bank_number, own in enumerate(spec.banks or (BankSpec(),)):
            given = inherited | {key: getattr(own, key) for key in own.model_fields_set}
            bank = BankSpec().model_copy(update=given)
            self._check_keys(bank, given)
            each_route = len(bank.channels or (1,)) + len(bank.references.keys() - (bank.channels or (1,)))
            if len(points) + max(len(bank.instrument), len(bank.switch)) * each_route > room:
                raise self._error("channels", _TOO_MANY)
            routes = self._routes(bank)
            for point in self._points(bank, routes, self._slots(bank, len(routes), shared_slots)):
                if points.setdefault(point.address, point) is not point:
                    raise self._error("channels", f"{point.label} is listed twice; keep one")
        if spec.slots and (spare := next(shared_slots, None)):
            where = ("channels", self._name, "slots")
            raise self._source.error(where, f"slot {spare!r} has no channel; list fewer slots")
        group = WiredGroup(self._name, spec, tuple(points.values()))
        if not group.slots:
            raise self._error("references", "the group has no channel but references; list its channels")
        return group

    def _where(self, key: str) -> Where:
        group = ("channels", self._name)
        if self._spec.banks:
            own = self._spec.banks[self._bank_number].model_fields_set
            if key in own or key not in self._spec.model_fields_set:
                return (*group, "banks", self._bank_number, key)
        return (*group, key)

    def _error(self, key: str, problem: str, *below: str) -> InputError:
        return self._source.error((*self._where(key), *below), problem)

    def _check_keys(self, bank: BankSpec, given: Mapping[str, Any]) -> None:
        quantity = self._spec.quantity
        for key, quantities in _ONLY_FOR.items():
            if key in given and quantity not in quantities:
                raise self._error(key, f"{key} does not apply to a {quantity} group; remove it")
        if not bank.instrument:
            raise self._error("instrument", "instrument is required; name the meter that reads this group")
        if bank.switch and not bank.channels:
            raise self._error("switch", "a switch needs channels; list them, like 101-148")
        if 0 in bank.channels:
            raise self._error("channels", "there is no channel 0; channels count from 1")
        reads = _UNITS[self._function(bank)]
        if bank.range and (bank.range.unit != reads or bank.range.value <= 0):
            raise self._error("range", f"the meter reads {reads} here; give a range above zero in {reads}")
        unit = "ohm" if quantity in _BIASED else _UNITS[quantity]
        for channel, reference in bank.references.items():
            if (reference.unit if isinstance(reference, Amount) else "ohm") != unit:
                problem = f"a reference of a {quantity} group needs a value in {unit}, not {reference}"
                raise self._error("references", problem, str(channel))

    def _function(self, bank: BankSpec) -> Function:
        quantity = self._spec.quantity
        if quantity == "leakage" or quantity == "insulation":
            # Behind a switch the resistor only protects the meter; on a scanner it is what is read.
            return "voltage" if bank.series_resistor and not bank.switch else "current"
        return "voltage" if bank.series_resistor else quantity

    def _routes(self, bank: BankSpec) -> Sequence[tuple[str, str | None]]:
        for key, role in (("instrument", "meter"), ("switch", "switch")):
            for name in getattr(bank, key):
                require_role(self._source, self._where(key), name, role, self._abilities)
        inputs = () if bank.switch else (*bank.channels, *bank.references)
        for name in bank.instrument:
            if misfit := meter_misfit(name, self._abilities[name], self._function(bank), inputs):
                raise self._error("instrument", misfit)
        if not bank.switch:
            return [(meter, None) for meter in bank.instrument]
        if len(bank.instrument) not in (1, len(bank.switch)):
            raise self._error("switch", "name one meter for all these switches, or one for each")
        return list(zip(itertools.cycle(bank.instrument), bank.switch))

    def _slots(self, bank: BankSpec, routes: int, shared: Iterator[str]) -> Iterator[str]:
        channels = routes * sum(channel not in bank.references for channel in bank.channels or (1,))
        needed, left_over = divmod(channels, bank.per_slot)
        if left_over:
            raise self._error("per_slot", f"{channels} channels do not divide into slots of {bank.per_slot}")
        slots = bank.slots or tuple(itertools.islice(shared, needed))
        if len(slots) != needed:
            problem = f"{channels} channels need {needed} slots, not {len(slots)}; correct slots or per_slot"
            raise self._error("slots", problem)
        return (slot for slot in slots for _ in range(bank.per_slot))

    def _points(
        self, bank: BankSpec, routes: Sequence[tuple[str, str | None]], slots: Iterator[str]
    ) -> Iterator[Point]:
        function = self._function(bank)
        four_wire = function == "resistance-4w"
        is_loaded = function == "voltage" and bank.series_resistor >= _LOADED_OHMS
        span = bank.range.value if bank.range else None
        if is_loaded and span and span > UNDIVIDED_RANGE_V:
            span = max(span, DIVIDED_RANGE_V)  # makers differ on the range for 11 V, and so on its load
        setup = (HighImpedance if is_loaded else ChannelSet)(
            function,
            (),
            range=span,
            nplc=bank.nplc,
            offset_compensation=four_wire if bank.offset_compensation is None else bank.offset_compensation,
            thermocouple=bank.thermocouple,
        )
        settle = 0.0
        if bank.switch:
            settle = _SWITCH_SETTLE_S if bank.settle is None else bank.settle
        else:
            setup = replace(setup, delay=bank.settle or 0.0)
        floors = {
            meter: _meter_floor(setup, bank.series_resistor, self._abilities[meter]) for meter, _ in routes
        }
        listed = bank.channels or (1,)
        numbers = (*listed, *sorted(set(bank.references).difference(listed)))
        for (meter, switch), number in itertools.product(routes, numbers):
            reference = bank.references.get(number)
            yield Point(
                instrument=meter,
                channel=1 if switch else number,
                switch=switch,
                switch_channel=number if switch else None,
                slot=None if reference else next(slots),
                reference=reference,
                series_resistor=bank.series_resistor,
                kind=f"reference {reference}" if reference else bank.kind,
                sites=1 if reference else bank.sites,
                setup=setup,
                settle=settle,
                noise_floor=floors[meter] if bank.noise_floor is None else bank.noise_floor,
                floor_follows_open=bank.noise_floor is None and function == "current" and not reference,
                bias=bank.bias,
                is_own=OWN_READINGS in self._abilities[meter].roles,
            )
