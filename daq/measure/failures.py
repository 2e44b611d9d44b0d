"""Failures, and their form in a saved state. A scan that fails a thousand units has its conditions once."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple

from daq.records import Conditions, Failure, Json
from daq.saved import Codec


class Breach(NamedTuple):
    """A failure, with its two moments on the run's clock of stress."""

    failure: Failure
    stress_s: float
    last_good_stress_s: float


def _dump(breaches: Mapping[int, Breach]) -> Json:
    moments: dict[Conditions, int] = {}
    rows = []
    for key, (f, *stress_s) in sorted(breaches.items()):
        moment = moments.setdefault(f.conditions, len(moments))
        rows.append(
            [key, f.elapsed_s, f.last_good_s, f.group, f.channel, f.value, f.reason, moment, *stress_s]
        )
    return {"rows": rows, "conditions": [asdict(conditions) for conditions in moments]}


def _load(state: Json) -> dict[int, Breach]:
    moments = [Conditions.from_json(fields) for fields in state["conditions"]]
    return {
        key: Breach(
            Failure(elapsed_s, last_good_s, group, channel, value, reason, moments[moment]),
            *(stress_s or (elapsed_s, last_good_s)),  # release 1.0 had only the elapsed time
        )
        for key, elapsed_s, last_good_s, group, channel, value, reason, moment, *stress_s in state["rows"]
    }


COMPACT = Codec(_dump, _load)
