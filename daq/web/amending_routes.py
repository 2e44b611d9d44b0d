"""What changes a run's record or its plan."""

import asyncio

from fastapi import HTTPException, Response

from daq.errors import InputError
from daq.runner.amending.request import Request
from daq.store.codec import strict_json
from daq.web import long_answers, long_views
from daq.web.bodies import Amend, Annotation, Repaired, TableToRead
from daq.web.control_routes import may_conflict
from daq.web.levels import router
from daq.web.served import Encoded, Here, RunId

checking = router("amend", "Act")
amending = may_conflict("amend")


@checking.post("/bench-results", response_model=long_answers.BenchTable)
async def bench_results(body: TableToRead, served: Here) -> Response:
    """How a table of bench results would be read. Nothing is stored."""
    return Encoded(await served.reader.json(long_views.bench_table, body.table))


@amending.post("/runs/{run}/amendments", status_code=201, response_model=long_answers.Amendment)
async def amend(run: str, body: Amend, served: Here) -> Response:
    """As `stressrig amend`: all of it, or nothing. The run may be under way, cut off or over."""
    given = body.model_dump(exclude={"table"})
    try:
        if body.table:
            given["results"] += (await served.reader.call(long_views.bench_table, body.table))["rows"]
        request = await asyncio.to_thread(Request.of, **given)
    except InputError as error:  # wrong whatever the run, and so no conflict
        raise HTTPException(422, str(error).removeprefix("--")) from None
    made = await served.station.amend(run, request)
    return Encoded(await asyncio.to_thread(lambda: strict_json(made.to_json())), 201)


@amending.post("/runs/{run}/annotations", status_code=204)
async def annotate(run: str, body: Annotation, served: Here) -> None:
    """Gives a failure its mechanism, or excludes it with a reason. Readings and verdicts stay."""
    station, findings = served.station, body.model_dump(exclude={"unit"})
    await asyncio.to_thread(station.store.annotate, station.newest_id(run), [body.unit], **findings)


@amending.post("/runs/{run}/repairs", status_code=204)
async def repair(run_id: RunId, body: Repaired, served: Here) -> None:
    """Says that a unit which failed in this run was mended: its next run begins a new life."""
    said = body.model_dump(exclude={"unit"})
    await asyncio.to_thread(served.station.store.mark_repaired, run_id, [body.unit], **said)
