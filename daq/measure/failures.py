"""Failures in a saved state. A scan that fails a thousand units has its conditions written once."""

from collections.abc import Mapping
from dataclasses import asdict

from daq.records import Conditions, Failure, Json


def failures_state(failures: Mapping[int, Failure]) -> Json:
    moments: dict[Conditions, int] = {}
    rows = []
    for key, f in sorted(failures.items()):
        moment = moments.setdefault(f.conditions, len(moments))
        rows.append([key, f.elapsed_s, f.last_good_s, f.group, f.channel, f.value, f.reason, moment])
    return {"rows": rows, "conditions": [asdict(conditions) for conditions in moments]}


def failures_from(state: Json) -> dict[int, Failure]:
    moments = [Conditions(**fields) for fields in state["conditions"]]
    return {
        key: Failure(elapsed_s, last_good_s, group, channel, value, reason, moments[moment])
        for key, elapsed_s, last_good_s, group, channel, value, reason, moment in state["rows"]
    }
