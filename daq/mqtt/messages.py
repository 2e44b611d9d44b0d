"""The topics and payloads. Users' dashboards depend on every name here."""

from collections.abc import Sequence
from datetime import UTC, datetime
from urllib.parse import quote

import numpy as np

import daq
from daq.amendments import Seat, Seating, roster
from daq.mqtt.link import Message
from daq.records import Conditions, Event, Json, Record, RunHeader, Scan
from daq.store.codec import CONDITION_FIELDS, iso, pack, quality_names, strict_json, unpack

ROOT = "stressrig"
_OUTPUT_KEYS = ("name", "kind", "on", "voltage_v", "current_a", "voltages_v", "currents_a")


def level(name: str) -> str:
    """A name as one topic level: wildcards, slashes and what brokers refuse are percent-encoded."""
    return "".join(
        quote(letter, safe="", errors="replace") if letter in "/+#%" or not letter.isprintable() else letter
        for letter in name
    )


def topic(station: str, rest: str) -> str:
    return f"{ROOT}/{level(station)}/{rest}"


def status(station: str, state: str, run_id: str | None = None, seq: int | None = None) -> Message:
    payload = {
        "run": run_id,
        "seq": seq,
        "time": iso(datetime.now(UTC)),
        "station": station,
        "status": state,
        "software": daq.__version__,
    }
    return Message(topic(station, "status"), strict_json(payload).encode(), retained=True)


class RunMessages:
    def __init__(self, station: str, run_id: str, header: RunHeader) -> None:
        self._station, self._run_id, self._simulated = station, run_id, header.simulated
        self._prefix = topic(station, "")
        self._outputs = header.outputs
        self._units = {group.name: group.unit for group in header.groups}
        self._channels = {group.name: group.channels for group in header.groups}
        self.reseat(roster(header.units))

    def reseat(self, seats: Sequence[Seat]) -> None:
        self._seating = Seating(seats)
        self._layouts: dict[tuple[str, int], Json] = {}

    def _layout(self, group: str, seq: int) -> Json:
        if (key := (group, self._seating.stretch_of(seq))) not in self._layouts:
            channels, serials = self._channels[group], self._seating.at(seq)
            self._layouts[key] = {
                "channels": [channel.label for channel in channels],
                "serials": [serials.get(channel.slot or "") for channel in channels],
            }
        return self._layouts[key]

    def of(self, record: Record) -> Message:
        body = record.body
        if isinstance(body, Conditions):
            rest, retained, data = "conditions", True, self._conditions(body)
        elif isinstance(body, Scan):
            rest, retained, data = f"scan/{level(body.group)}", False, self._scan(body, record.seq)
        elif isinstance(body, Event):
            rest, retained = "event", False
            data = {"kind": body.kind, "level": body.level, "message": body.message, "data": body.data}
        else:
            rest, retained, data = body.topic, True, body.data
        envelope = {
            "run": self._run_id,
            "seq": record.seq,
            "time": iso(record.time),
            "elapsed_s": record.elapsed_s,
            "station": self._station,
            "simulated": self._simulated,
        }
        return Message(self._prefix + rest, strict_json(envelope | data | envelope).encode(), retained)

    def _conditions(self, seen: Conditions) -> Json:
        """Each output names its slots, so that its channels' readings can be told apart."""
        outputs = [
            {key: getattr(one, key) for key in _OUTPUT_KEYS} | {"slots": self._outputs[one.name]["slots"]}
            for one in seen.outputs
        ]
        return {name: getattr(seen, name) for name in CONDITION_FIELDS} | {"outputs": outputs}

    def _scan(self, scan: Scan, seq: int) -> Json:
        values, quality = unpack(pack(scan.values, scan.quality))  # exactly what the store holds
        unit = self._units[scan.group]
        return {
            "group": scan.group,
            "unit": unit,
            "judged": scan.judged,
            **self._layout(scan.group, seq),
            f"values_{unit.lower()}": np.ma.masked_invalid(values).tolist(),
            "quality": quality_names(quality),
            "conditions": self._conditions(scan.conditions),
        }
