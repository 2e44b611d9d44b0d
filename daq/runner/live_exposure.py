"""The field time that a run has earned, from those of its stored conditions that can be believed."""

from daq.profile.profile import Profile
from daq.profile.reach import RunSieve
from daq.profile.rig import Rig
from daq.records import Conditions, Event, Json, UnitStresses
from daq.reliability.exposure import Exposure
from daq.reliability.reach.sieve import Sample
from daq.runner.journal import Journal
from daq.saved import Saved
from daq.words import span

_UNITS = {"temperature": "°C", "humidity": "%RH", "vibration": "Grms", "voltage": "V"}


class LiveExposure(Saved):
    VERSION = 2
    _exposure: Exposure
    _sieve: RunSieve
    _left_out: dict[str, dict[str, float]] = {}
    _last: tuple[float, list[str]] = (0.0, [])  # the time and the flags of the last sample taken

    def __init__(self, profile: Profile, rig: Rig, journal: Journal) -> None:
        self._exposure = Exposure(profile.models)
        self._sieve = RunSieve(profile.spec, rig.spec, at_product=rig.senses_product)
        self._journal = journal
        self._summary: Json | None = None

    def add(self, seen: Conditions, units: UnitStresses | None = None, at_s: float | None = None) -> None:
        """`at_s` dates a reading that was passed over at the time."""
        self._take(self._sieve.add(self._journal.add(seen, at_s=at_s), seen))

    def gap(self) -> None:
        self.close()
        self._exposure.gap()

    def close(self) -> None:
        """At the run's end. Until then the newest readings may be waiting for later ones to bear them out."""
        self._take(self._sieve.close())

    def sudden(self, seconds: float, before: Conditions, seen: Conditions) -> list[str]:
        """The stresses that could not have gone from one to the other in this time."""
        return self._sieve.sudden(self._journal.elapsed(), seconds, before, seen)

    def _take(self, samples: list[Sample]) -> None:
        for sample in samples:
            self._exposure.add(sample.time_s, sample.believed)
            (before_s, flagged_before), self._last = self._last, (sample.time_s, sample.flagged)
            for name in {*flagged_before, *sample.flagged}:
                tally = self._left_out.setdefault(name, {"readings": 0, "hours": 0.0})
                tally["readings"] += name in sample.flagged
                tally["hours"] += (sample.time_s - before_s) / 3600
            for name in sample.flagged:
                self._tell(name, sample)
            self._summary = None

    def _tell(self, name: str, sample: Sample) -> None:
        """Of the 1st, the 10th, the 100th and so on."""
        count = self._left_out[name]["readings"]
        if str(count).rstrip("0") != "1":
            return
        level = getattr(sample.stresses, name)
        read = f"the {name} read {level:.4g} {_UNITS[name]} at {span(sample.time_s)}"
        earlier = f", like {count - 1} before it" if count > 1 else ""
        message = f"{read}, which the rig could not have reached; it earns nothing{earlier}. Check the sensor"
        data = {"stress": name, "value": level, "at_s": sample.time_s, "readings": count}
        self._journal.add(Event("out-of-reach", message, "warning", data))

    def _left_out_now(self) -> Json:
        return {name: tally.copy() for name, tally in self._left_out.items()}

    def summary(self) -> Json:
        self._summary = self._summary or self._exposure.summary() | {"out_of_reach": self._left_out_now()}
        return self._summary

    def _restore_older(self, state: Json, version: int) -> None:
        """Release 1.0 saved the exposure alone."""
        self._restore(self.state() | {"exposure": state, "last": (state["last_s"], [])})
