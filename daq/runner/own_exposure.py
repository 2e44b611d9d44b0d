"""On a rack: what each unit earned from its own readings, and what stresses it was held at."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from daq.measure.arrays import Floats, Mask
from daq.profile.profile import Profile
from daq.profile.reach import UnitReach
from daq.profile.rig import Rig
from daq.records import Conditions, UnitStresses
from daq.reliability.acceleration import Stresses
from daq.reliability.exposure import valid_reading, valid_readings
from daq.reliability.reach.sieve import Sample
from daq.reliability.reach.unit_sieve import UnitSieve
from daq.reliability.steady_levels import SteadyLevels
from daq.reliability.unit_exposure import UnitExposure
from daq.saved import Saved
from daq.store.stresses import BANDS, STEADY_SHARE
from daq.words import span

_MOST_UNREAD = 0.1


@dataclass(slots=True)
class Row:
    """None, for a stress: all have the run's."""

    time_s: float
    earns: Mask
    on_test: Mask
    voltage: Floats | None = None
    temperature: Floats | None = None
    is_sifted: bool = True
    out_of_reach: dict[str, dict[int, float]] = field(default_factory=dict)  # by stress and unit: as read


class Holdings(Saved):
    """Sums over each unit's time on test. They move slowly, so the last minutes may be lost to a kill."""

    _levels: dict[str, SteadyLevels]
    _on_test_s: Floats
    _unread_s: Floats
    _compared_s: float = 0.0
    _spread_k_s: float = 0.0

    def __init__(self, units: int, own: Sequence[str]) -> None:
        self._levels = {name: SteadyLevels(units, *BANDS[name]) for name in own}
        self._on_test_s, self._unread_s = np.zeros((2, units))

    def add(self, seconds: float, row: Row, on_test: Mask) -> None:
        if row.voltage is not None and "voltage" in self._levels:
            self._levels["voltage"].add(seconds, row.voltage, on_test & ~np.isnan(row.voltage))
        if (celsius := row.temperature) is not None and "temperature" in self._levels:
            read = on_test & ~np.isnan(celsius)
            self._levels["temperature"].add(seconds, celsius, read)
            self._on_test_s += seconds * on_test
            self._unread_s += seconds * (on_test & ~read)
            if len(found := celsius[read]):
                self._compared_s += seconds
                self._spread_k_s += seconds * float(found.max() - found.min())

    @property
    def spread_k(self) -> float:
        """From the coldest unit to the hottest, on average."""
        return self._spread_k_s / self._compared_s if self._compared_s else 0.0

    def stresses(self) -> dict[str, Floats]:
        return {name: levels.levels(STEADY_SHARE) for name, levels in self._levels.items()}

    def unread(self) -> dict[int, str]:
        return {
            unit: f"its temperature was not read for {span(self._unread_s[unit])} "
            f"of its {span(self._on_test_s[unit])} on test"
            for unit in np.flatnonzero(self._unread_s > _MOST_UNREAD * self._on_test_s).tolist()
        }


class OwnExposure:
    """A row is counted once both its own sieve and the run's have passed it."""

    def __init__(self, profile: Profile, rig: Rig, slots: Sequence[str]) -> None:
        self.exposure = UnitExposure(profile.models, len(slots))
        has = {"temperature": rig.spec.sensors.unit_group, "voltage": rig.rack.supplies}
        self.holdings = Holdings(len(slots), [name for name, own in has.items() if own])
        self._reach = UnitReach(profile.spec, rig, slots)
        self._sieve = UnitSieve(self._reach.temperature, len(slots))
        self._all = np.ones(len(slots), np.bool_)
        self._rows: deque[Row] = deque()
        self._unsifted: deque[Row] = deque()
        self._samples: deque[Sample] = deque()
        self._last: Row | None = None
        self.lost_rows = 0  # that were waiting in the run's sieve when it was killed

    def offer(self, time_s: float, seen: Conditions, units: UnitStresses | None, on_test: Mask) -> None:
        row = Row(time_s, self._all if units is None else units.earns.copy(), on_test)
        self._rows.append(row)
        if units is not None and units.voltage_v is not None:
            volts = row.voltage = valid_readings("voltage", units.voltage_v)
            if wild := np.flatnonzero(volts > self._reach.highest_v).tolist():
                row.out_of_reach["voltage"] = {unit: volts.item(unit) for unit in wild}
                volts[wild] = math.nan
        if units is None or units.temperature_c is None:
            self.close()
            return
        row.is_sifted = False
        self._unsifted.append(row)
        # A unit that is cut off cools as it likes, and is nobody's concern.
        celsius = np.where(row.earns, valid_readings("temperature", units.temperature_c), math.nan)
        self._sift(self._sieve.add(time_s, celsius, self._reach.asked(time_s, seen, celsius, row.voltage)))

    def close(self) -> None:
        self._sift(self._sieve.gap())

    def gap(self) -> None:
        self.exposure.gap()
        self._last = None

    def _sift(self, decided: list[tuple[Floats, dict[int, float]]]) -> None:
        for celsius, struck in decided:
            row = self._unsifted.popleft()
            row.temperature, row.is_sifted = celsius, True
            if struck:
                row.out_of_reach["temperature"] = struck

    def passed(self, samples: Sequence[Sample]) -> Iterator[tuple[Row, Sample]]:
        """`samples` are the run's, as its sieve gives them back. Each pair is for `count`."""
        self._samples += samples[self.lost_rows :]
        self.lost_rows = max(self.lost_rows - len(samples), 0)
        while self._samples and self._rows[0].is_sifted:
            yield self._rows.popleft(), self._samples.popleft()

    def count(self, row: Row, sample: Sample) -> None:
        valid = map(valid_reading, Stresses._fields, sample.believed)
        common = Stresses(*(math.nan if level is None else level for level in valid))
        own = common._replace(
            temperature=common.temperature if row.temperature is None else row.temperature,
            voltage=common.voltage if row.voltage is None else row.voltage,
        )
        self.exposure.add(row.time_s, own, row.earns)
        if last := self._last:
            self.holdings.add(row.time_s - last.time_s, row, last.on_test & row.on_test & row.earns)
        self._last = row
