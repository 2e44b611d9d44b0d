"""Which instrument a run has under each name, as replacements come."""

from daq.amendments import among, changes_of
from daq.records import Json, RunHeader

STATE_NAME = "instruments"


def known_instruments(header: RunHeader, states: Json) -> dict[str, Json]:
    """Without any that has been replaced and not seen yet."""
    applied = states.get("run", {}).get("tally", {}).get("amended", 0)
    awaited = {data["instrument"] for _, data in changes_of(among(states)[applied:], "replace")}
    return {
        name: one for name, one in states.get(STATE_NAME, header.instruments).items() if name not in awaited
    }


def named(identity: Json) -> str:
    return " ".join(str(identity[key]) for key in ("maker", "model", "serial")).strip()
