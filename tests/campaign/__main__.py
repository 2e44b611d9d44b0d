"""python -m tests.campaign 2000 [--first N] [--jobs N], or --seed N to see one."""

import argparse
import asyncio
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.campaign import by_hand, watched
from tests.campaign.generate import generate
from tests.campaign.generate_long import generate_long
from tests.campaign.generate_racks import generate_rack
from tests.campaign.ordeal import ordeal
from tests.campaign.play import Invalid
from tests.campaign.shrink import shrink
from tests.campaign.statements import Finding

KINDS = {"plain": generate, "rack": generate_rack, "long": generate_long}


# These play and judge their own seeds, which are short and are not shrunk.
WHOLE = {"watched": watched.play, "by-hand": by_hand.play}


def attempt(kind, seed):
    if kind in WHOLE:
        with tempfile.TemporaryDirectory() as folder:
            return asyncio.run(WHOLE[kind](Path(folder), seed))
    try:
        return ordeal(KINDS[kind](seed))
    except Invalid as error:
        return [Finding("the_files_are_accepted", str(error))], "refused"


def attempts(kind, seeds, jobs):
    if jobs == 1:
        yield from map(partial(attempt, kind), seeds)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(partial(attempt, kind), seeds, chunksize=5)


def show_shrunk(kind, seed, statement):
    small = shrink(KINDS[kind](seed), statement)
    print(f"\n=== seed {seed}, shrunk for {statement}\n{small}\n\n# findings")
    print(*(finding for finding in ordeal(small)[0] if finding.statement == statement), sep="\n", flush=True)


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.campaign", description="See docs/testing.md.")
    parser.add_argument("runs", nargs="?", type=int, default=100, help="how many seeds (default: 100)")
    parser.add_argument(
        "--kind", choices=KINDS | WHOLE, default="plain", help="what a seed draws (default: plain)"
    )
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    parser.add_argument(
        "--seed", type=int, help="print this seed's profile, rig and script, and play it alone"
    )
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="report only statements with this in their name"
    )
    parser.add_argument(
        "--no-shrink", action="store_true", help="do not shrink each statement's first failure"
    )
    options = parser.parse_args(arguments)
    if options.runs < 1 or options.jobs < 1:
        parser.error("runs and --jobs must be 1 or more")
    return options


def main(arguments=None):
    options = parse(arguments)
    seeds = range(options.first, options.first + options.runs)
    if options.seed is not None:
        seeds = [options.seed]
        print(KINDS.get(options.kind, str)(options.seed), end="\n\n")
    outcomes, broken_by = Counter(), defaultdict(list)
    for seed, (found, outcome) in zip(seeds, attempts(options.kind, seeds, options.jobs), strict=True):
        outcomes[outcome] += 1
        for finding in found:
            if options.only in finding.statement and seed not in broken_by[finding.statement][-1:]:
                broken_by[finding.statement].append(seed)
                print(f"seed {seed}: {finding}", flush=True)
    for statement, failing in broken_by.items():
        if not options.no_shrink and options.kind in KINDS and statement != "the_files_are_accepted":
            show_shrunk(options.kind, failing[0], statement)
    broken = {seed for failing in broken_by.values() for seed in failing}
    print(f"\n{len(seeds)} played {dict(outcomes)}: {len(broken)} broke a statement")
    for statement, failing in broken_by.items():
        print(f"{len(failing):6} {statement}: seeds {', '.join(map(str, failing[:10]))}")
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main())
