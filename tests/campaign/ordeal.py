"""One scenario, from an empty folder to its findings."""

import asyncio
import os
import tempfile
import traceback
from pathlib import Path
from unittest import mock

from tests.campaign.lab import LabOperator
from tests.campaign.play import Invalid, Operator, play
from tests.campaign.statements import Finding, findings

_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None


def _own_locks(folder):
    """What a chamber holds is noted beside the locks, where it would reach the next seed, and real rigs."""
    return mock.patch.dict(os.environ, STRESSRIG_LOCKS=str(Path(folder, "locks")))


def operator_for(scenario):
    return LabOperator if getattr(scenario, "is_long", False) else Operator


def ordeal(scenario):
    """The findings, and how its first run ended. Raises Invalid if the product refuses the files."""
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY, prefix="campaign-") as folder, _own_locks(folder):
        try:
            evidence = asyncio.run(play(scenario, Path(folder), operator_for(scenario)))
            found = list(dict.fromkeys(findings(evidence)))
        except Invalid:
            raise
        except Exception:
            return [Finding("nothing_raises", traceback.format_exc(limit=-3))], "raised"
    if not evidence.runs:
        return found, "refused"
    result = evidence.runs[0].result
    return found, result.summary["outcome"] if result else "killed"
