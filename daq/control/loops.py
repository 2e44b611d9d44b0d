"""The instructions that take no time: repeats with a stop rule, and the levels of a limit search."""

from collections.abc import Iterator, Sequence

from daq.control.chamber_count import Sight
from daq.control.place import Place
from daq.control.stop_rules import Outlook, Progress, Watch, leave_behind, outlook
from daq.control.travel import StepTimeout
from daq.profile.program import Ask, Do, Instruction, LevelEnd, Loop, PassEnd, Recovery
from daq.profile.until import Until
from daq.records import Event
from daq.words import span

_MOST_STOPS = 100


class Loops:
    def __init__(self, program: Sequence[Instruction], progress: Progress) -> None:
        self._program, self._progress = program, progress
        self._keys = {loop: str(index) for index, loop in enumerate(program) if isinstance(loop, Loop)}
        self._tested = {
            loop: any(
                isinstance(ask, Ask) and ask.kind in ("test", "inspect")
                for ask in program[int(key) : loop.end]
            )
            for loop, key in self._keys.items()
        }

    def pass_time(self, place: Place, seconds: float) -> None:
        """For repeats. A dwell's own rule counts only its time in band."""
        for key, watch in place.watches.items():
            if isinstance(loop := self._program[int(key)], Loop):
                watch.advance(seconds, loop.until, self._progress, tested=self._tested[loop])
                if loop.finds_limits:
                    place.limits.observe(loop.name, self._progress.working())

    def follow(self, place: Place, instruction: Loop | LevelEnd | Recovery | PassEnd) -> list[Event]:
        """Do it, and move the index on."""
        limits, progress = place.limits, self._progress
        place.index += 1
        match instruction:
            case Loop() as loop:
                place.watches[self._keys[loop]] = Watch.begin(loop.until, progress)
                if loop.finds_limits:
                    place.watches[self._keys[loop]].level_since_s = place.elapsed_s
                    limits.begin(loop.name, progress.working())
                return []
            case LevelEnd(loop, level, back_off_length):
                since_s = place.watches[self._keys[loop]].level_since_s
                working = limits.throughout(loop.name, progress.working(since_s))
                place.index += 0 if limits.failing(loop.name, working) else back_off_length
                return limits.note_level(loop.name, level, working)
            case Recovery(loop, level):
                return limits.note_recovery(loop.name, level, progress.working())
            case PassEnd(loop, last):
                return self._end_pass(place, loop, last)

    def _end_pass(self, place: Place, loop: Loop, over: bool) -> list[Event]:
        watch, stop = place.watches[self._keys[loop]], None
        if loop.finds_limits:
            place.limits.next_level(loop.name)
            watch.level_since_s = place.elapsed_s
            # A unit that failed in an earlier search and recovered can fail anew in this one.
            watch.failures = place.limits.count(loop.name, "failed_at")
            watch.destroyed = place.limits.count(loop.name, "destruct")
            over |= bool(watch.destroyed) and not place.limits.alive(loop.name)
        if loop.until:
            stop = self.stop(place, loop.name, loop.until, watch, at_most=over)
        if over or stop:
            del place.watches[self._keys[loop]]
            place.index, place.before_back_off = loop.end, None
        return [stop] if stop else []

    def watch_dwell(self, place: Place, until: Until, seconds: float, sight: Sight) -> Watch:
        key = str(place.do_index)
        watch = place.watches[key] = place.watches.get(key) or Watch.begin(until, self._progress)
        watch.advance(seconds, until, self._progress, tested=False)
        if watch.chamber:
            watch.chamber.advance(seconds, until, sight)
        return watch

    def cycle_under_way(self, place: Place) -> int:
        """Of a chamber that cycles by itself; else 0."""
        watch, do = place.watches.get(str(place.do_index)), self._program[place.do_index]
        if not (watch and watch.chamber and isinstance(do, Do) and do.step.until and do.step.until.cycles):
            return 0
        return min(watch.chamber.cycles + 1, do.step.until.cycles)

    def needs_scan(self, place: Place, until: Until | None, watch: Watch) -> bool:
        """A rule that seems to be met is met only after a fresh scan. A count of failures comes from one."""
        if until is None or place.has_scanned:
            return False
        found = outlook(until, watch, self._progress)
        return found.met and not found.counts_failures

    def pass_needs_scan(self, place: Place, loop: Loop) -> bool:
        return self.needs_scan(place, loop.until, place.watches[self._keys[loop]])

    def stop(self, place: Place, name: str, until: Until, watch: Watch, *, at_most: bool) -> Event | None:
        """How a dwell or a repeat ends, if it does so now. Raises StepTimeout."""
        found = outlook(until, watch, self._progress)
        if watch.chamber and not found.met and (at_most or (until.program and watch.chamber.program_ended)):
            note = watch.chamber.note(until)
            if watch.seconds < until.at_least:
                note += f", after {span(watch.seconds)} of at least {span(until.at_least)}"
            raise StepTimeout(f"{name} did not get what it waited for: {note}")
        if not (found.met or at_most):
            return None
        if found.rule == "equivalent" or not found.met:
            leave_behind(name, until, watch, self._progress)
        stop = {"name": name, "rule": found.rule, "met": found.met, "note": found.note}
        place.stops = [*place.stops, stop][-_MOST_STOPS:]
        how = "ends by its rule" if found.met else "ran to its maximum without meeting its rule"
        is_good = found.met or found.counts_failures
        return Event("stop-rule", f"{name} {how}: {found.note}", "info" if is_good else "warning", stop)

    def outlooks(self, place: Place) -> Iterator[tuple[int, Outlook]]:
        """Each rule in force, outermost first, with the index that follows what it ends."""
        for key in sorted(place.watches, key=int):
            match self._program[int(key)]:
                case Loop(until=Until() as until, end=end):
                    pass
                case Do(step) if step.until:
                    until, end = step.until, int(key) + 1
                case _:
                    continue
            yield end, outlook(until, place.watches[key], self._progress)
