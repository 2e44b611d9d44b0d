"""Every driver, from states that earlier users left, works or refuses with the true cause.

Each `test_*.py` here serves some roles, and names its drivers in `DRIVERS`.
"""

import contextlib
import tempfile
from pathlib import Path

from drivers import replay_trace
from tests.support.twins import twins

SEEDS = range(50)
_TRACED = (0, 1)


@contextlib.asynccontextmanager
async def used(seed, more="", simulation="", **instruments):
    """Like `twins`. `simulation` holds further keys of that section, as the inside of a YAML mapping.

    For some seeds, all that was said is traced, and must replay.
    """
    text = f"{more}\nsimulation: {{start: used, {simulation}}}"
    with tempfile.TemporaryDirectory() if seed in _TRACED else contextlib.nullcontext() as folder:
        trace = folder and Path(folder, "trace.jsonl")
        async with twins(text, seed=seed, trace=trace, **instruments) as rig:
            yield rig
        assert not trace or await replay_trace(trace)


def name_of(entry):
    return entry.partition(",")[0]
