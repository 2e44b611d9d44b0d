"""One seeded run with crashes and link faults at random points, held to the invariants.

python -m tests.support.campaign 1000
"""

import asyncio
import math
import random
import sys
import tempfile
from collections import Counter
from itertools import pairwise
from pathlib import Path

from daq.errors import InstrumentError
from daq.records import Scan
from daq.runner.safe import make_safe
from tests.support.running import HEAD, PHYSICS, RIG, trial

STEPS = """
steps:
  - {temperature: 30 C, voltage: 48 V, power: on, outputs: {purge: on}}
  - repeat: 2
    steps:
      - {temperature: 55 C, rate: 30 C/min, dwell: 1 min, load: 8 A, vibration: 10 Grms, power: {on_for: 45 s, off_for: 5 s}}
      - {temperature: 35 C, rate: 30 C/min, dwell: 30 s, load: 0 A, vibration: 0 Grms}
"""  # noqa: E501
HOT_DWELLS_S = 120
DEFECTS = PHYSICS + "  defects: {fraction: 30 %, intermittent: 40 %, life: 3 min, shape: 0.8}\n"
POLICY = "links: {abort_after: 4 min}"
INSTRUMENTS = ("chamber", "table", "supply", "load", "scanner")
LASTING = ("cable-out", "dead", "reboot")
BRIEF = ("late-reply", "doubled-reply", "stall", "ignored-write")
RTU = (
    RIG.replace("tcp://127.0.0.1:502", "rtu+tcp://127.0.0.1:502")
    .replace('5020",', '5020", timeout: 0.2 s,')
    .replace('5021",', '5021", timeout: 0.2 s,')
)


async def ordeal(folder, seed):
    """The broken invariants, and how the run ended."""
    chance = random.Random(seed)
    rig = RTU if seed % 4 == 3 else RIG
    async with trial(folder, STEPS, head=HEAD, rig=rig, extra=POLICY, physics=DEFECTS, seed=seed) as t:
        for _ in range(chance.randint(1, 4)):
            kind, instrument = chance.choice(LASTING + BRIEF), chance.choice(INSTRUMENTS)
            lasts = {"lasts": chance.choice([5, 30, 120, 300])} if kind in LASTING else {}
            t.world.inject(kind, instrument, at=chance.uniform(1, 400), **lasts)
        controlled, result = [], None
        for crash_at in [*sorted(chance.uniform(0, 350) for _ in range(chance.randint(0, 2))), None]:
            while True:
                try:
                    began = t.clock.now()
                    if crash_at is None:
                        result = await t.finish()
                    else:
                        await t.crash(crash_at, lost_commits=chance.randint(0, 3))
                    break
                except InstrumentError:  # an operator would try again
                    await t.clock.sleep(30)
            controlled.append((began, t.clock.now()))
            if crash_at is not None:
                await after_a_crash(t, chance)
        return list(violations(t, result, controlled)), result.outcome


async def after_a_crash(t, chance):
    if chance.random() < 0.5:  # the guard's work
        async with t.bench() as bench:
            await make_safe(bench, 0)
    else:  # a power cut
        t.world.inject("reboot")
    await t.clock.sleep(chance.uniform(1, 300))


def violations(t, result, controlled):
    if not t.is_safe:
        yield f"the rig ends unsafe: {t.world.outputs()}"
    stored = list(t.store.records("last"))
    if [record.seq for record in stored] != list(range(1, len(stored) + 1)):
        yield "the stored records have a hole or a repeat"
    scans = {record.seq: record.body for record in stored if isinstance(record.body, Scan)}
    published = [record for record in t.published if isinstance(record.body, Scan)]
    if [(r.seq, r.body.values.tobytes()) for r in published] != [
        (seq, s.values.tobytes()) for seq, s in scans.items()
    ]:
        yield "the published scans are not the stored ones, once each"
    yield from misfiled(t, scans.values())
    yield from false_verdicts(t, result, scans.values())
    applied_h = true_arrhenius_hours(t.world.history(), controlled)
    if (claimed_h := result.summary["equivalent_hours"]["chemical"]) > applied_h * 1.02 + 1e-4:
        yield f"exposure of {claimed_h:.4f} h exceeds the {applied_h:.4f} h applied"


def misfiled(t, scans):
    """Each unit has its own voltage, far apart beside the noise. Dark and failed units read under 0.5 V."""
    nominals = [point.nominal for point in t.world.groups["output"].points]
    for scan in scans:
        for value, nominal in zip(scan.values, nominals, strict=True):
            if value > 0.5 and abs(value - nominal) > 1e-3:
                yield f"{value} V is filed under a channel that gives {nominal} V"


def false_verdicts(t, result, scans):
    last_judged_s = (
        max(
            (r.time - t.clock.utc()).total_seconds() + t.clock.now() for r in t.records(Scan) if r.body.judged
        )
        if any(s.judged for s in scans)
        else 0.0
    )
    hot_s = sum(b.time - a.time for a, b in pairwise(t.world.history()) if min(a.air, b.air) > 52.8)
    for position, unit in enumerate(result.units):
        truth = t.world.units[unit.slot]
        if unit.verdict == "fail" and truth.failed_at is None:
            yield f"good unit {unit.slot} was failed"
        if unit.verdict == "pass":
            dead = truth.destroyed_at is not None and truth.destroyed_at < last_judged_s
            seen_bad = any(scan.judged and scan.values[position] < 11.4 for scan in scans)
            if dead or seen_bad or hot_s < HOT_DWELLS_S or result.summary["ended_by"] != "completion":
                yield f"false pass of unit {unit.slot}"


def true_arrhenius_hours(history, controlled):
    def factor(stress):
        return math.exp(0.6 / 8.617333262e-5 * (1 / 318.15 - 1 / (stress.product + 273.15)))

    return sum(
        max(min(b.time, end) - max(a.time, start), 0) * (factor(a) + factor(b)) / 2 / 3600
        for a, b in pairwise(history)
        for start, end in controlled
    )


def main(runs, first=0):
    outcomes, broken = Counter(), 0
    for seed in range(first, first + runs):
        with tempfile.TemporaryDirectory() as folder:
            found, outcome = asyncio.run(ordeal(Path(folder), seed))
        outcomes[outcome] += 1
        broken += bool(found)
        for violation in found:
            print(f"seed {seed}: {violation}", flush=True)
    print(f"{runs} runs {dict(outcomes)}: {broken} broke an invariant")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:] or [1000])))
