"""What the API says of amendments. It runs in a side process."""

import contextlib
from collections.abc import Sequence

from daq.amendments import Amendment, changes_of, roster, seated
from daq.errors import InputError
from daq.files.bench import read_bench_results
from daq.files.options import FileOptions
from daq.profile.amended import amended_profile, profile_source, rig_source
from daq.profile.amounts import Amount
from daq.profile.matching import slots_of
from daq.profile.rig import rig_from
from daq.records import Json
from daq.store import Store
from daq.web.bodies import Upload


def bench_table(_: Store, table: Upload) -> Json:
    options = FileOptions(table.column, table.sheet, table.encoding, table.decimal, ignore=table.ignore)
    rows, reading = read_bench_results(table.name, options, table.base64)
    return {"rows": rows, "read_as": list(reading.lines())}


def amendments(store: Store, run_id: str) -> list[Json]:
    return [one.to_json() for one in store.amendments(run_id)]


def amendable(store: Store, run_id: str) -> Json:
    """What a form may offer."""
    run, earlier = store.run(run_id), store.amendments(run_id)
    proof = store.state(run.id).get("options", {}).get("proof", 1)
    try:
        profile = amended_profile(profile_source(run.header), proof, earlier)
        rig = rig_from(rig_source(run.header, earlier))
    except InputError:  # an amendment's own check says so
        return {"empty_slots": [], "instruments": [], "limits": {}}
    filled = seated(roster(run.header.units, earlier))
    measure = profile.source.data.get("measure") or {}
    return {
        "empty_slots": [slot for slot in slots_of(profile, rig) if slot not in filled],
        "instruments": list(rig.instruments),
        "limits": {
            f"{group}.{key}": measure[group].get(key)
            for group, criteria in profile.spec.measure.items()
            for key in ("min", "max", *(("rise", "drop") if criteria.relative else ()))
            if criteria.has_limits
        },
    }


def limit_changes(made: Sequence[Amendment], group: str) -> list[Json]:
    """Those of its min and max, for a chart."""
    found = []
    for one, data in changes_of(made, "limit"):
        if data["group"] == group and data["key"] in ("min", "max"):
            with contextlib.suppress(ValueError):
                found.append(
                    {
                        "elapsed_s": one.elapsed_s,
                        "key": data["key"],
                        "value": Amount.parse(data["value"]).value,
                    }
                )
    return found


def about_unit(made: Sequence[Amendment], position: int) -> list[Json]:
    """Each change to one unit, with who made it and why."""
    found = []
    for one in made:
        said = {"number": one.number, "time": one.time, "who": one.who, "reason": one.reason}
        for change in one.changes:
            rows = [row for row in change.data.get("rows", ()) if row["unit"] == position]
            texts = [change.text] if change.data.get("unit") == position else map(_bench_words, rows)
            found += [said | {"kind": change.kind, "text": text} for text in texts]
    return found


def _bench_words(row: Json) -> str:
    verdict = {True: "passed", False: "failed", None: "measured"}[row["passed"]]
    said = [*(f"{name} {value}" for name, value in row["values"].items()), *filter(None, [row["note"]])]
    return ": ".join(filter(None, [f"{verdict} on the bench", "; ".join(said)]))
