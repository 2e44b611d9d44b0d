"""What was really so in each slot of a rack."""

import math
from functools import cached_property

import numpy as np

from sim.physics.climate import Stress
from tests.campaign.truth import Truth, time_of


class RackTruth(Truth):
    def real(self, unit):
        """The simulator's unit that a result is about."""
        return self.evidence.tenants[unit.slot, unit.turn]

    def is_filled(self, slot, at):
        tenants = (unit for (its, _), unit in self.evidence.tenants.items() if its == slot)
        return any(unit.came_at <= at and (unit.left_at is None or at < unit.left_at) for unit in tenants)

    def faulted_at(self, slot, rail):
        """When a short or a trip was put on a rail that can be switched for that slot."""
        acts = (
            act for act in self.scenario.script if act.what in ("unit-shorts", "trip") and rail.is_switched
        )
        where = {"slot": slot, "instrument": rail.name}.items()
        return min((act.at for act in acts if where <= act.details.items()), default=math.inf)

    def has_tripped(self, rail, at):
        """Just now, or in the seconds before."""
        return any(name in rail.instruments and at - 5 <= when <= at for when, name in self.evidence.trips)

    def seated(self, unit):
        real = self.real(unit)
        return self.between(real.came_at, math.inf if real.left_at is None else real.left_at)

    def spells(self, slot, rail):
        """From when to when that output reached that slot."""
        times = [edge.time for edge in self.evidence.edges[slot] if edge.output == rail.name]
        return list(zip(times[::2], [*times[1::2], math.inf], strict=False))

    def reached(self, slot, rail):
        mask = self.between(0, 0)
        for on, off in self.spells(slot, rail):
            mask |= self.between(on, off)
        return mask

    def live(self, slot):
        """While all its rails reach it, whether or not they hold their voltage."""
        return np.all([self.reached(slot, rail) for rail in self.scenario.rails_of(slot)], axis=0)

    def own_stress(self, slot):
        columns = np.array(self.evidence.histories[slot]).T
        return Stress(*(np.interp(self.time, columns[0], column) for column in columns))

    def powered(self, slot):
        """While it has its rails, and no short pulls one down."""
        mask = self.between(0, 0)
        for on, off in self.evidence.powered[slot]:
            mask |= self.between(on, off)
        return mask

    def asked(self, stretch, slot):
        """What a step asks of each of a slot's rails."""
        power = stretch.asks["power"]
        by_name = isinstance(power, dict) and "on_for" not in power
        return [power[rail.name] if by_name else power for rail in self.scenario.rails_of(slot)]

    def steady(self, slot):
        """In steps that ask for all its rails, with no cycling."""
        return self.during(lambda stretch: all(power is True for power in self.asked(stretch, slot)))

    def upsets(self, rail, start, end):
        """The faults of its instruments, and the power cuts, that can have acted between two times."""
        for act in self.scenario.script:
            is_its = act.details.get("instrument") in rail.instruments and act.what != "unit-shorts"
            # These wait for the next command, or stay until somebody undoes them.
            is_latent = act.what in ("ignored-write", "late-reply", "doubled-reply", "trip")
            until = math.inf if is_latent else act.at + act.details.get("lasts", 0) + 2 * self.tick
            if is_its and act.at <= end and start <= until:
                yield act
        yield from (at for at in self.evidence.power_cuts if start - 1 <= at <= end + 1)

    @cached_property
    def slack_s(self):
        """A short is seen at the next tick, and power goes a moment after a read point's last scan."""
        shorts = sum(act.what == "unit-shorts" for act in self.scenario.script)
        return super().slack_s + (shorts + len(self.run.doors)) * self.tick

    @property
    def upset_s(self):
        """What can pass for stress before a run knows that it has gone."""
        return self.tick * sum(
            act.what == "unit-shorts" or act in self.scenario.faults for act in self.scenario.script
        )

    def failure_told_at(self, unit):
        events = (record for record in self.events("unit-failed") if record.body.data["slot"] == unit.slot)
        return next((at for at in map(time_of, events) if self.is_seated(unit, at)), math.inf)

    # Long tests

    def is_seated(self, unit, at):
        real = self.real(unit)
        return real.came_at < at and (real.left_at is None or at < real.left_at)

    @cached_property
    def is_open(self):
        return np.any([self.between(0, 0), *(self.between(*door) for door in self.run.doors)], axis=0)

    @cached_property
    def at_its_climate(self):
        mask = self.between(0, 0)
        for stretch in self.stretches:
            there = abs(self.stress.air - stretch.asks["temperature"]) < 2.2
            there &= self.stress.humidity > 75 if stretch.asks["humidity"] else True
            mask |= there & self.between(stretch.start, stretch.end)
        return mask & self.controlled

    @cached_property
    def accepted(self):
        return [attempt for attempt in self.evidence.attempts if not attempt.refusal]

    def had_limit(self, value):
        return any(value in attempt.request.limit.values() for attempt in self.accepted)

    def is_condemned(self, unit):
        """By the bench, or by a limit that no good unit meets."""
        return (unit.slot, unit.turn) in self.run.condemned or self.had_limit("11.3 V")
