"""A run whose steps arrive one at a time. Between them its conditions stay, until it is left alone."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

from daq.amendments import Amendment, Change
from daq.attempts import folded
from daq.control.demand import SLACK_S
from daq.control.hand_limits import HandLimits, Level, level_of
from daq.control.run_states import Trigger
from daq.errors import InputError
from daq.measure import Judgement
from daq.profile.amended import amended_profile, profile_source
from daq.profile.matching import check_match
from daq.profile.profile import Profile
from daq.profile.program import WAITING, written_steps
from daq.profile.steps import Step, values_of
from daq.profile.stress import is_room
from daq.records import Event, Json
from daq.result import Ending
from daq.runner.amending.live import AmendableRun
from daq.runner.bench.connection import Bench
from daq.runner.bench.preflight import misfits
from daq.runner.earlier_runs import Earlier
from daq.store import RunWriter
from daq.store.codec import iso
from daq.words import span
from drivers.settings.spec import unknown

MARKS = "the check by hand"
_SOAK_S = 300.0  # for the units to take on the air's temperature, where no sensor shows that they have
_WARN_SHARE = 0.8


class HandRun(AmendableRun):
    def __init__(
        self, profile: Profile, bench: Bench, writer: RunWriter, history: Earlier | None = None
    ) -> None:
        super().__init__(profile, bench, writer, history)
        self._hand = profile.spec.by_hand
        # A simulator that runs fast does not hurry the person.
        self._patience_s = (
            self._hand.left_alone * (getattr(self.clock, "speed", None) or 1) if self._hand else 0.0
        )
        self._limits = HandLimits()
        self._stopped: set[str] = set()
        self._level: Level | None = None
        self._looked_at: object = None
        self._alone_since_s, self._has_warned = 0.0, False
        self._there_since_s, self._there_in = 0.0, -1  # the second: the step whose dwell is over
        self._newest_at = 0  # in the program: where the newest step begins
        self._is_finishing = False

    @property
    def is_waiting(self) -> bool:
        """For a step, by hand."""
        is_last = self.stepper.place.index == len(self.profile.program) - 2
        return self.stepper.asking is WAITING and is_last and not self._is_finishing

    @property
    def _is_idle(self) -> bool:
        return (self.is_waiting or self.tally.paused_by is not None) and not self.is_open

    def stay(self) -> None:
        """Somebody is still there."""
        self._alone_since_s, self._has_warned = self.journal.elapsed(), False

    async def give(self, who: str, step: Json) -> None:
        """It takes over from any step that is under way. Raises InputError, with nothing changed."""
        async with self._amending:
            self._require_ready()
            self.stay()
            with self.clock.standing_still():
                profile = await asyncio.to_thread(self._with, self._given(who, step))
            self._require_ready()
            self._move_on(self._given(who, step), profile)
            await self.writer.flush()

    def finish(self, who: str) -> None:
        """The units are looked at once more, and the run ends as a profile does."""
        self._require_ready()
        self._is_finishing = True
        self._move_on(self._given(who, None), self.profile)

    def mark(self, who: str, names: Sequence[str], *, works: bool) -> None:
        """Units by serial number or slot: they have stopped working, or have recovered."""
        self._require_by_hand()
        units = self.progress.units
        known = {slot: slot for slot in units} | {folded(serial): slot for slot, serial in units.items()}
        known |= {serial: slot for slot, serial in units.items()}
        slots = []
        for name in names:
            if (slot := known.get(name) or known.get(folded(name))) is None:
                raise InputError(unknown("unit", name, list(units.values())[:50]))
            if works and slot not in self._stopped:
                raise InputError(f"{units[slot]} is not marked as stopped")
            slots.append(slot)
        if not slots:
            raise InputError("name a unit, by its serial number or its slot")
        self._stopped = self._stopped - {*slots} if works else self._stopped | {*slots}
        named, state = ", ".join(units[slot] for slot in slots), "recovered" if works else "stopped"
        message = f"{who} marked {named} as {state}"
        self.journal.add(Event("mark", message, data={"who": who, "slots": slots, "works": works}))
        self.progress.add_test(
            MARKS, dict.fromkeys(slots, works), f"stopped, by the word of {who}", self.seen
        )
        self._look_at_units(is_proven=False)
        self.stay()
        self._wake()

    def _hand_status(self) -> Json | None:
        if self._hand is None:
            return None
        return {
            "waiting": self.is_waiting,
            "left_alone_s": self._patience_s,
            "stopped": sorted(self._stopped),
            "safe_in_s": self._patience_s - self.journal.elapsed() + self._alone_since_s
            if self._is_idle
            else None,
        }

    # Steps

    def _require_by_hand(self) -> None:
        self._require_live()
        if self._hand is None or self._is_finishing:
            raise InputError("the run is ending" if self._hand else "this run follows a profile, not a hand")

    def _require_ready(self) -> None:
        """No step is passed over, as the next may rely on what it sets."""
        self._require_by_hand()
        place = self.stepper.place
        if self.tally.paused_by is not None or (place.visit and place.visit.stage != "returning"):
            raise InputError("the run is paused or open; first use stressrig continue")
        if place.do_index < self._newest_at:
            why = f", as the run is holding: {self.holds[0]}" if self.holds else "; try again in a moment"
            raise InputError(f"the last step has not begun yet{why}")

    def _given(self, who: str, step: Json | None) -> Amendment:
        place, now = self.stepper.place, self.journal.elapsed()
        is_cut, in_mid_ramp = place.index == place.do_index, place.phase == "approach"
        before = {
            "is_plain": isinstance(last := self.profile.spec.steps[-1], Step) and not last.ladders(),
            "was_cut": is_cut,
            "reached_c": place.approach.setpoint if in_mid_ramp else None,
            "held_s": self._held_s(),
        }
        change = Change("step", "gave a step" if step else "finished", {"step": step, "before": before})
        number, time = len(self.amendments) + 1, iso(self.clock.utc())
        return Amendment(number, time, now, self.journal.seq, who, "by hand", (change,))

    def _with(self, given: Amendment) -> Profile:
        """Checked as a profile would be that ended with it."""
        if not given.changes[0].data["step"]:
            raise InputError("a step is empty; give it a condition or a dwell")
        try:
            profile = amended_profile(profile_source(self.writer.header), 1, [*self.amendments, given])
            check_match(profile, self.bench.rig)
            for _, error in misfits(self._findings, self.bench.rig, profile):
                raise error
        except InputError as error:
            raise InputError(error.problem) from None
        for _, step in written_steps(profile.spec.steps[-1:]):
            if isinstance(step, Step) and (step.prompt or step.inspect):
                raise InputError("by hand, nothing need ask; mark a unit as stopped instead")
        return profile

    def _move_on(self, given: Amendment, profile: Profile) -> None:
        """By way of the scan that ends the program so far."""
        end, do = len(self.profile.program), self.stepper.current
        if do and do.step.temperature is not None and self._level and not self._has_soaked():
            message = f"{self.stepper.title()} was too short to show that units work at its temperature"
            self.journal.add(Event("too-short", message, data=self.stepper.position()))
        self._there_in = self.stepper.place.do_index  # a dwell that is cut short was not held in full
        self._carry_out(given, profile)
        self.waits.cancel()
        self.stepper.go_on_from(end - 1)
        self._newest_at = end
        self.states.fire(Trigger.JUMP)
        self.commit()
        self._wake()

    # Each turn

    def _is_there(self) -> bool:
        place = self.stepper.place
        return place.approach.stage == "dwell" and not place.returning and place.phase != "recover"

    def _held_s(self) -> float:
        """At the conditions of the step in force."""
        return self.journal.elapsed() - self._there_since_s

    def _has_soaked(self) -> bool:
        """The units have reached the step's conditions, and not only the air."""
        stepper, product_c = self.stepper, self.seen.product_c
        if not (stepper.current and self._is_there()):
            return False
        setpoint, enough_s = stepper.place.approach.setpoint, _SOAK_S
        if setpoint is not None and not is_room(setpoint):
            is_shown = product_c is not None and abs(product_c - setpoint) <= stepper.tolerance.temperature
            enough_s = min(stepper.current.step.dwell or _SOAK_S, _SOAK_S)
        else:
            is_shaken = any(values_of(stepper.held("vibration")))
            is_shown = is_shaken or (product_c is not None and is_room(product_c))
        return is_shown or self._held_s() >= enough_s - SLACK_S

    def _scanned(self) -> None:
        if self._hand:
            self._look_at_units(is_proven=self._has_soaked())

    def _stepped(self) -> None:
        if self._hand is None:
            return
        self._look_at_units(is_proven=False)
        now, allowed_s = self.journal.elapsed(), self._patience_s
        if (place := self.stepper.place).index == place.do_index or self._there_in != place.do_index:
            self._there_since_s = now - place.dwelt_s
            self._there_in = -1 if place.index == place.do_index else place.do_index
        if not self._is_idle:
            self.stay()
        elif (alone_s := now - self._alone_since_s) >= allowed_s:
            self.stop(Ending("timeout", f"it was left alone for {span(allowed_s)}"))
        elif alone_s >= _WARN_SHARE * allowed_s and not self._has_warned:
            self._has_warned, left = True, span(allowed_s - alone_s)
            self.journal.add(
                Event("left-alone", f"with nobody there, the rig is made safe in {left}", "warning")
            )

    def _look_at_units(self, *, is_proven: bool) -> None:
        place, judge = self.stepper.place, self.progress.judge
        if self._is_there() or not place.eases:  # on the way back, the units still feel the level before
            setpoint, grms = place.approach.setpoint, max(values_of(self.stepper.held("vibration")))
            self._level = level_of(None if setpoint is None else round(setpoint, 1), grms)
        # With no limits to go by, the engineer is the judge.
        has_limits = any(one.has_limits for one in self.profile.spec.measure.values())
        unless_marked = True if judge.regime.powered and not has_limits else None
        if self._level is None:  # a unit that is not powered and judged cannot show that it has recovered
            is_proven &= judge.regime.powered and judge.regime.judging
        working = {
            slot: slot not in self._stopped and (unless_marked if works is None else works)
            for slot, works in self.progress.working(max(place.since.values(), default=0.0)).items()
        }
        if not is_proven and self._looked_at == (self._level, working):
            return
        self._looked_at, before = (
            (self._level, working),
            {slot: place.limits.of_slot(slot) for slot in working},
        )
        events = self._limits.look(place.limits, self._level, working, is_proven=is_proven)
        # Stored as they are found, since a run by hand is not resumed.
        changed = [
            replace(unit, details=unit.details | {"limits": found})
            for unit in judge.results(False)
            if (found := place.limits.of_slot(unit.slot)) != before.get(unit.slot, found)
        ]
        if changed:
            self.progress.add_judgement(Judgement(events=events, changed=changed))
