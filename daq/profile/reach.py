"""A run's conditions, sifted by what its rig could reach and what its profile asked for."""

import math
from collections.abc import Sequence

import numpy as np

from daq.errors import InputError
from daq.profile.profile import ProfileSpec
from daq.profile.program import written_steps
from daq.profile.rig import Rig, RigSpec, rig_spec
from daq.profile.steps import Step, values_of
from daq.records import Conditions, RunHeader
from daq.reliability.acceleration import Stresses
from daq.reliability.life_data import Floats
from daq.reliability.reach.bounds import PROOF_S, Reach, if_followed, reach_within
from daq.reliability.reach.sieve import Sample, Sieve
from daq.saved import Saved
from drivers.settings.source import Source

_LOAD_STEP_A = 0.5


def reach_of(rig: RigSpec | None, *, at_product: bool) -> Reach:
    if rig is None:
        return Reach()
    limits = rig.limits
    return reach_within(
        limits.temperature, limits.rate, limits.vibration, limits.voltage, at_product=at_product
    )


class RunSieve(Saved):
    """The flags follow from the stored rows alone, so an export finds the same ones as the run did."""

    _sieve: Sieve
    _drive: tuple[float, float] = (0.0, 0.0)  # the voltage and the load, which heat the product
    _driven_s: float = -PROOF_S  # when they last changed

    def __init__(self, profile: ProfileSpec | None, rig: RigSpec | None, *, at_product: bool) -> None:
        self._reach = reach_of(rig, at_product=at_product)
        self._sieve = Sieve(self._reach)
        self._at_product = at_product
        self._has_accelerometer = rig is None or rig.sensors.vibration is not None
        steps = (
            [step for _, step in written_steps(profile.steps) if isinstance(step, Step)] if profile else []
        )
        self._highest_voltage = max(
            (level for step in steps for level in values_of(step.voltage)), default=None
        )

    @classmethod
    def of_stored(cls, header: RunHeader, *, at_product: bool) -> "RunSieve":
        """A run whose files this release cannot read is taken to be of any rig."""
        try:
            profile, rig = Source.parse(header.profile_text, "profile"), Source.parse(header.rig_text, "rig")
            specs = profile.validate(ProfileSpec, profile.data), rig_spec(rig)
        except InputError:
            return cls(None, None, at_product=at_product)
        return cls(*specs, at_product=at_product)

    def _stresses(self, seen: Conditions) -> Stresses:
        temperature = seen.product_c if self._at_product else seen.air_c
        return Stresses(temperature, seen.humidity_pct, seen.vibration_grms, seen.voltage_v)

    def _asked(self, time_s: float, seen: Conditions) -> Stresses:
        temperature, vibration = seen.setpoint_c, seen.vibration_setpoint_grms
        heats_itself = self._at_product and time_s - self._driven_s < PROOF_S
        if heats_itself and None not in (seen.product_c, temperature):
            temperature = float(if_followed(self._reach.temperature, seen.product_c, temperature))
        if self._has_accelerometer and None not in (seen.vibration_grms, vibration):  # a fixture may resonate
            vibration = float(if_followed(self._reach.vibration, seen.vibration_grms, vibration))
        return Stresses(temperature, seen.humidity_setpoint_pct, vibration, self._highest_voltage)

    def add(self, time_s: float, seen: Conditions) -> list[Sample]:
        """Gives back one sample for each row, in order, though not always at once."""
        drive = (seen.voltage_v or 0.0, seen.load_a or 0.0)
        if math.dist(drive, self._drive) >= _LOAD_STEP_A:
            self._drive, self._driven_s = drive, time_s
        stresses = self._stresses(seen)
        decided = self._sieve.add(time_s, stresses, self._asked(time_s, seen))
        is_outage = stresses == Stresses()
        return decided + self.close() if is_outage else decided

    @property
    def waiting(self) -> int:
        return self._sieve.waiting

    def close(self) -> list[Sample]:
        return self._sieve.gap()

    def sudden(self, time_s: float, seconds: float, before: Conditions, seen: Conditions) -> list[str]:
        return self._sieve.sudden(
            seconds, self._stresses(before), self._stresses(seen), self._asked(time_s, seen)
        )


class UnitReach:
    """The same for each unit's own readings."""

    def __init__(self, profile: ProfileSpec, rig: Rig, slots: Sequence[str]) -> None:
        reach = reach_of(rig.spec, at_product=True)
        self.temperature = reach.temperature
        asked = dict.fromkeys(
            (supply.name for supply in rig.rack.supplies), math.inf if profile.by_hand else 0.0
        )
        for _, step in written_steps(profile.steps):
            for setting, value in step.settings().items() if isinstance(step, Step) else ():
                key, _, name = setting.partition(":")
                if key == "voltage" and (name := name or rig.rack.plain_supply or "") in asked:
                    asked[name] = max(asked[name], *values_of(value))
        most = [
            max((asked[one.name] for one in rig.rack.supplies if one.feeds(slot)), default=0.0)
            for slot in slots
        ]
        self.highest_v = np.minimum(reach.voltage.top(np.array(most)), reach.voltage.high)
        self._load_a, self._volts, self._driven_s = 0.0, np.zeros(len(slots)), -PROOF_S

    def asked(self, time_s: float, seen: Conditions, celsius: Floats, volts: Floats | None) -> Floats | float:
        """The temperature that each should be heading for. NaN: not known."""
        load_a, own_v = seen.load_a or 0.0, np.fmax((seen.voltage_v or 0.0) if volts is None else volts, 0.0)
        if abs(load_a - self._load_a) >= _LOAD_STEP_A or (abs(own_v - self._volts) >= _LOAD_STEP_A).any():
            self._load_a, self._volts, self._driven_s = load_a, own_v, time_s
        if seen.setpoint_c is None:
            return math.nan
        heats_itself = time_s - self._driven_s < PROOF_S
        return (
            np.asarray(if_followed(self.temperature, celsius, seen.setpoint_c))
            if heats_itself
            else seen.setpoint_c
        )
