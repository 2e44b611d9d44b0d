"""What the API says of a rack's slots. It runs in a side process."""

from daq.amendments import seated
from daq.records import Conditions, Json
from daq.store import Store, StoredRun
from daq.store.slots import temperatures
from daq.store.wiring import Wiring


def slots_now(store: Store, run: StoredRun) -> dict[str, Json]:
    """By slot: its power and its own newest readings. Empty unless the run is a rack's."""
    wiring = Wiring(run.header)
    if not wiring.is_rack:
        return {}
    off = (store.snapshot(run.id, "run") or {}).get("slots_off", {})
    rows = (record.body for record in store.latest(run.id) if isinstance(record.body, Conditions))
    seen, celsius = next(rows, Conditions()), temperatures(store, run, wiring)
    return {
        slot: {
            "cut_off": off.get(slot),
            "temperature_c": celsius.get(slot),
            "outputs": [
                {
                    "name": one.name,
                    "kind": one.kind,
                    "shared": wiring.is_shared(one.name),
                    "on": one.on,
                    "voltage_v": one.voltage_v,
                    "current_a": one.current_a,
                }
                for one in wiring.outputs_at(seen, slot)
            ],
        }
        for slot in seated(store.roster(run.id))
    }
