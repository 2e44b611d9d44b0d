"""A profile's nested steps laid out as one flat list, so that a place in a run is a single index."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from daq.profile.steps import EACH_LEVEL, Repeat, Step
from daq.profile.until import Until
from drivers.settings.source import Source
from drivers.settings.spec import Where

MAX_NESTING = 8
MAX_STEPS = 200_000


@dataclass(slots=True, eq=False)
class Passes:
    """One laid-out repeat with a plain count. Its start and its depth tell it from any other."""

    title: str
    start: int
    depth: int
    passes: int
    back_within: float | None
    end: int = 0


class Extensions(NamedTuple):
    """Each leaves the program as it was up to the end of what it extends, so a run keeps its place."""

    dwells: Mapping[int, float] = {}  # seconds, by the step's index
    passes: Mapping[tuple[int, int], int] = {}  # by the repeat's start and depth


@dataclass(frozen=True, slots=True)
class Do:
    step: Step
    where: Where
    name: str
    number: int
    cycle: int
    backing_off: bool = False
    repeat: Passes | None = None  # the innermost


@dataclass(frozen=True, slots=True)
class ReadPoint:
    title: str
    back_within: float | None


@dataclass(frozen=True, slots=True)
class Ask:
    """Waits for the runner: a scan of every group, a functional test, or the operator."""

    kind: str
    text: str = ""


@dataclass(slots=True, eq=False)
class Loop:
    """Starts a repeat that has a stop rule or looks for limits."""

    name: str
    until: Until | None
    finds_limits: bool
    end: int = 0  # the index after its last instruction


@dataclass(frozen=True, slots=True)
class LevelEnd:
    """Notes which units work at this level, and jumps over the back-off unless one does not."""

    loop: Loop
    level: dict[str, float]
    back_off_length: int


@dataclass(frozen=True, slots=True)
class Recovery:
    loop: Loop
    level: dict[str, float]


@dataclass(frozen=True, slots=True)
class PassEnd:
    loop: Loop
    last: bool


Instruction = Do | Ask | ReadPoint | Loop | LevelEnd | Recovery | PassEnd
SCAN = Ask("scan")
WAITING = Ask("waiting")  # for the next step, by hand


def written_steps(items: Sequence[Step | Repeat], above: Where = ()) -> Iterator[tuple[Where, Step | Repeat]]:
    """Every step, repeat and back-off once, in the file's order."""
    for index, item in enumerate(items):
        where = (*above, "steps", index)
        yield where, item
        if isinstance(item, Repeat):
            yield from written_steps(item.steps, where)
        if item.back_off:
            yield (*where, "back_off"), item.back_off


@dataclass
class _Layout:
    source: Source
    extensions: Extensions
    repeats: list[Passes] = field(default_factory=list)  # those being laid out
    program: list[Instruction] = field(default_factory=list)
    steps: int = 0
    searches: Counter[str] = field(default_factory=Counter)

    def size(self, items: Sequence[Step | Repeat], above: Where, depth: int, levelled: bool = False) -> int:
        """Counted before anything is laid out, so that a profile past a limit is refused at once."""
        total = 0
        for index, item in enumerate(items):
            where = (*above, "steps", index)
            if isinstance(item, Step):
                total += self.passes([item], where) if item.ladders() and not levelled else 1
            elif depth >= MAX_NESTING:
                raise self.source.error(
                    where, f"repeats nest deeper than the limit of {MAX_NESTING}; flatten them"
                )
            else:
                passes = item.repeat or self.passes(item.steps, where)
                total += passes * self.size(item.steps, where, depth + 1, item.repeat is None)
            if total > MAX_STEPS:
                raise self.source.error(
                    where, f"this makes more than the limit of {MAX_STEPS} steps; repeat less"
                )
        return total

    def passes(self, items: Sequence[Step | Repeat], where: Where) -> int:
        steps = [item for item in items if isinstance(item, Step)]
        counts = {len(levels.values) for step in steps for levels in step.ladders().values()}
        if not counts:
            raise self.source.error(where, f"{EACH_LEVEL!r} needs a step with levels, like {{from, to, by}}")
        if len(counts) > 1:
            raise self.source.error(
                where, f"levels that move together must be as many; here {sorted(counts)}"
            )
        return counts.pop()

    def add(
        self,
        items: Sequence[Step | Repeat],
        above: Where,
        name: str,
        cycle: int,
        level: int | None,
        first: int = 0,
    ) -> None:
        for index, item in enumerate(items[first:], first):
            where = (*above, "steps", index)
            if isinstance(item, Repeat):
                self.add_loop(item, where, item.name or name)
            elif level is not None:
                if item.back_off:
                    raise self.source.error(
                        (*where, "back_off"), "back_off belongs to the repeat; move it up"
                    )
                self.add_step(item.at_level(level), where, name, cycle)
            elif item.ladders():
                self.add_loop(item, where, item.name or name)
            else:
                self.add_step(item, where, name, cycle)

    def add_step(self, step: Step, where: Where, name: str, cycle: int, backing_off: bool = False) -> None:
        if not cycle and self.steps and (step.switches_off("power") or step.judge is False):
            self.program.append(SCAN)  # the last word on the units, while limits still apply
        self.steps += not backing_off
        if more_s := self.extensions.dwells.get(len(self.program)):
            step = step.model_copy(update={"dwell": step.dwell + more_s})
        repeat = self.repeats[-1] if self.repeats else None
        self.program.append(Do(step, where, step.name or name, self.steps, cycle, backing_off, repeat))
        if step.scan:
            self.program.append(SCAN)
        self.program += _asks(step)

    def own_name(self, search: str) -> str:
        """Limits are kept by name, so a second search must not take the first's."""
        self.searches[search] += 1
        return search if (nth := self.searches[search]) == 1 else self.own_name(f"{search} ({nth})")

    def add_loop(self, item: Step | Repeat, where: Where, name: str) -> None:
        body = item.steps if isinstance(item, Repeat) else [item]
        count = item.repeat if isinstance(item, Repeat) else None
        passes = count or self.passes(body, where)
        line = self.source.lines.get(where, 1)
        loop = Loop(name or f"line {line}", item.until, finds_limits=count is None or bool(item.back_off))
        if loop.finds_limits:
            loop.name = self.own_name(loop.name)
        watched = bool(loop.until or loop.finds_limits)
        if counted := item if isinstance(item, Repeat) and not loop.finds_limits else None:
            start, depth = len(self.program), len(self.repeats)
            passes += self.extensions.passes.get((start, depth), 0)
            self.repeats.append(
                Passes(name or f"the repeat at line {line}", start, depth, passes, counted.back_within)
            )
        if watched:
            self.program.append(loop)
        for index in range(passes):
            if isinstance(item, Repeat):
                self.add(body, where, name, index + 1, None if count else index)
            else:
                self.add_step(item.at_level(index).model_copy(update={"until": None}), where, name, index + 1)
            if loop.finds_limits:
                level = {"cycles": index + 1.0} if count else _level(body, index)
                self.add_level_end(loop, level, item, where, index + 1)
            if counted and index + 1 in counted.read_points:
                title = f"read point after pass {index + 1} of {self.repeats[-1].title}"
                self.program.append(ReadPoint(title, counted.back_within))
            if watched:
                self.program.append(PassEnd(loop, last=index == passes - 1))
            if self.steps > MAX_STEPS:
                raise self.source.error(
                    where, f"this makes more than the limit of {MAX_STEPS} steps; add fewer"
                )
        loop.end = len(self.program)
        if counted:
            self.repeats.pop().end = loop.end

    def add_level_end(
        self, loop: Loop, level: dict[str, float], item: Step | Repeat, where: Where, cycle: int
    ) -> None:
        self.program.append(SCAN)
        at = len(self.program)
        if back_off := item.back_off:
            self.add_step(back_off, (*where, "back_off"), f"{loop.name}: back off", cycle, backing_off=True)
            # Only what found a unit failing can show that it has recovered.
            steps = [step for _, step in written_steps([item]) if isinstance(step, Step)]
            judging = dict.fromkeys(ask for step in steps for ask in _asks(step) if ask.kind != "prompt")
            self.program += [ask for ask in judging if ask not in _asks(back_off)]
            self.program += [SCAN, Recovery(loop, level)]
        self.program.insert(at, LevelEnd(loop, level, len(self.program) - at))


def _asks(step: Step) -> list[Ask]:
    named = (("test", step.test), ("prompt", step.prompt), ("inspect", step.inspect))
    return [Ask(kind, text) for kind, text in named if text]


def _level(body: Sequence[Step | Repeat], index: int) -> dict[str, float]:
    level = {}
    for step in body:
        for key, levels in (step.ladders() if isinstance(step, Step) else {}).items():
            if key == "temperature":
                key = "cold" if levels.values[-1] < levels.values[0] else "hot"
            level[key] = levels.values[index]
    return level


def lay_out(
    source: Source,
    items: Sequence[Step | Repeat],
    times: int,
    extensions: Extensions,
    *,
    by_hand: bool = False,
) -> tuple[Instruction, ...]:
    """The program for `items`, run `times` over."""
    layout = _Layout(source, extensions)
    if layout.size(items, (), 0) * times > MAX_STEPS:
        raise source.error(("steps",), f"{times} times over is more than the limit of {MAX_STEPS} steps")
    if by_hand:  # so that each new item leaves the program as it was, and goes on from its end
        for index in range(len(items)):
            layout.add(items[: index + 1], (), "", 0, None, first=index)
            layout.program += [WAITING, SCAN]
        return tuple(layout.program)
    for _ in range(times):
        layout.add(items, (), "", 0, None)
    return (*layout.program, SCAN)
