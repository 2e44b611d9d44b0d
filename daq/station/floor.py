"""Every station on the broker. What they say comes from the network, so only what is well formed is kept."""

import math
import time
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from daq.mqtt import StationMessage
from daq.records import Json

TOPICS = ("status", "run", "conditions")
_MOST_STATIONS = 2000
_CLOCKS_DIFFER_S = 60.0
_NUMBER = (int, float)
KEPT: Mapping[str, Mapping[str, Any]] = {
    "status": {"status": str},
    "run": {
        **dict.fromkeys(("run", "state", "outcome", "profile", "step_name", "phase"), str),
        **dict.fromkeys(("step", "steps", "cycle", "time_left_s", "elapsed_s"), _NUMBER),
        "simulated": bool,
        "units": dict.fromkeys(("total", "pass", "fail", "incomplete"), _NUMBER),
        "prompt": {"text": str},
        "read_point": {"stage": str},
    },
    "conditions": {
        "run": str,
        **dict.fromkeys(("setpoint_c", "air_c", "product_c", "humidity_pct", "vibration_grms"), _NUMBER),
    },
}


def _kept(value: Any, shape: Any) -> Any:
    if isinstance(shape, Mapping):
        return {key: _kept(value.get(key), shape[key]) for key in shape} if isinstance(value, dict) else None
    if not isinstance(value, shape) or (isinstance(value, _NUMBER) and not -1e15 < value < 1e15):
        return None
    return value[:200] if isinstance(value, str) else value


def _sent_at(message: StationMessage, now: float) -> float:
    """A retained message may be old. A simulated one is dated ahead, and so says nothing."""
    if not message.retained:
        return now
    try:
        sent = datetime.fromisoformat((message.data or {})["time"]).timestamp()
    except (KeyError, TypeError, ValueError, OverflowError, OSError):
        return -math.inf
    return min(sent, now) if sent < now + _CLOCKS_DIFFER_S else -math.inf


class Floor:
    def __init__(self) -> None:
        self._stations: dict[str, Json] = {}
        self._heard: dict[str, float] = {}

    def take(self, message: StationMessage) -> None:
        name = message.station[:120]
        if name not in self._stations and len(self._stations) >= _MOST_STATIONS:
            return
        topics = self._stations.setdefault(name, dict.fromkeys(TOPICS))
        topics[message.topic] = _kept(message.data, KEPT[message.topic])
        self._heard[name] = max(self._heard.get(name, -math.inf), _sent_at(message, time.time()))
        if not any(topics.values()):
            del self._stations[name], self._heard[name]

    def stations(self) -> list[Json]:
        now = time.time()
        return [
            {
                "station": name,
                "online": (topics["status"] or {}).get("status") == "online",
                "silent_s": now - self._heard[name],
                "run": topics["run"],
                "conditions": topics["conditions"],
            }
            for name, topics in sorted(self._stations.items())
        ]
