"""Stored runs. `run` is an id, a unique start of one, or `last`."""

import asyncio
import shutil
import tempfile
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Query, Response
from fastapi.responses import FileResponse, HTMLResponse
from starlette.background import BackgroundTask

from daq.store.catalog import Choice
from daq.web import answers, long_answers, long_views, rack_answers, views
from daq.web.levels import router
from daq.web.served import Encoded, Here, RunId

_REPORT_POLICY = {
    "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
}

Points = Annotated[int, Query(ge=10, le=10_000, description="Thinned to this many, so that spikes survive.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The newest so many.")]
Elapsed = Annotated[float | None, Query(ge=0, le=1e10, description="Seconds into the run.")]
Words = Annotated[str, Query(min_length=1, max_length=200)]

results = router("watch", "Results")


class _Zip(FileResponse):
    media_type = "application/zip"


async def _choice(
    station: str | None = None,
    product: str | None = None,
    profile: str | None = None,
    lot: str | None = None,
    simulated: bool | None = None,
) -> Choice:
    return Choice(station=station, product=product, profile=profile, lot=lot, simulated=simulated)


Chosen = Annotated[Choice, Depends(_choice)]


@results.get("/runs", response_model=list[answers.Run])
async def runs(served: Here, choice: Chosen, limit: Limit = 100) -> Response:
    """The runs in the data folder, newest first."""
    return Encoded(await served.reader.json(views.runs, choice, limit))


@results.get("/yields", response_model=list[answers.Yield])
async def yields(served: Here, choice: Chosen, limit: Limit = 100) -> Response:
    """Each run's first-pass yield, retests, and failures by mechanism and cycle. Real runs only, if any."""
    return Encoded(await served.reader.json(views.yields, choice, limit))


@results.get("/serials", response_model=list[answers.Sighting])
async def serials(served: Here, contains: Words) -> Response:
    """The newest 200 units whose serial number holds this text, each with its run."""
    return Encoded(await served.reader.json(views.serials, contains))


@results.get("/runs/{run}", response_model=answers.RunDetail)
async def run(run_id: RunId, served: Here) -> Response:
    """One run: its newest progress, conditions, exposure and hazard, and its summary once it has ended."""
    return Encoded(await served.reader.json(views.run, run_id))


@results.get("/runs/{run}/conditions", response_model=answers.ConditionSeries)
async def conditions(
    run_id: RunId, served: Here, points: Points = 2000, start_s: Elapsed = None, end_s: Elapsed = None
) -> Response:
    """Setpoints and measured conditions over time, a list a column. null: no valid reading."""
    return Encoded(await served.reader.json(views.conditions, run_id, points, start_s, end_s))


@results.get("/runs/{run}/outputs", response_model=rack_answers.OutputSeries)
async def outputs(
    run_id: RunId, served: Here, points: Points = 2000, start_s: Elapsed = None, end_s: Elapsed = None
) -> Response:
    """A rack's supplies and loads over time, and its hottest unit. A long stretch is sampled."""
    return Encoded(await served.reader.json(views.outputs, run_id, points, start_s, end_s))


@results.get("/runs/{run}/hazard", response_model=answers.HazardSeries)
async def hazard(run_id: RunId, served: Here) -> Response:
    """The hazard and its bounds as they were estimated over the run, with the stop threshold."""
    return Encoded(await served.reader.json(views.hazard, run_id, 300))


@results.get("/runs/{run}/events", response_model=list[answers.RunEvent])
async def events(
    run_id: RunId, served: Here, after_seq: Annotated[int, Query(ge=0, lt=2**62)] = 0, limit: Limit = 200
) -> Response:
    """Steps, failures, alarms, notes and operators' acts, oldest first."""
    return Encoded(await served.reader.json(views.events, run_id, after_seq, limit))


@results.get("/runs/{run}/amendments", response_model=list[long_answers.Amendment])
async def amendments(run_id: RunId, served: Here) -> Response:
    """Oldest first, each with who, when, why and its changes in full."""
    return Encoded(await served.reader.json(long_views.amendments, run_id))


@results.get("/runs/{run}/amendable", response_model=long_answers.Amendable)
async def amendable(run_id: RunId, served: Here) -> Response:
    """The run's empty slots, its instruments, and its limits as they now are."""
    return Encoded(await served.reader.json(long_views.amendable, run_id))


@results.get("/runs/{run}/units", response_model=list[answers.Slot])
async def units(run_id: RunId, served: Here) -> Response:
    """Every unit's verdict and newest reading. None is a pass before the run has ended."""
    return Encoded(await served.reader.json(views.units, run_id))


@results.get("/runs/{run}/unit", response_model=answers.UnitDetail)
async def unit(run_id: RunId, served: Here, slot: Words, points: Points = 2000) -> Response:
    """One unit's verdict, clocks, failure, other runs and own readings. `slot` is its `key`."""
    return Encoded(await served.reader.json(views.unit, run_id, slot, points))


@results.get("/runs/{run}/report", response_class=HTMLResponse)
async def report(run_id: RunId, served: Here) -> Response:
    """The run's report, as one HTML file."""
    return HTMLResponse(await served.printer.call(views.report, run_id), headers=_REPORT_POLICY)


@results.get("/runs/{run}/certificate", response_class=HTMLResponse)
async def certificate(run_id: RunId, served: Here, slot: Words) -> Response:
    """One unit's certificate."""
    page = await served.printer.call(views.certificate, run_id, slot)
    return HTMLResponse(page, headers=_REPORT_POLICY)


@results.get("/runs/{run}/export", response_class=_Zip)
async def export(run_id: RunId, served: Here) -> Response:
    """The CSV files of `stressrig export`, in a zip."""
    folder = await asyncio.to_thread(tempfile.mkdtemp, dir=served.service.exports)
    tidy = BackgroundTask(shutil.rmtree, folder, ignore_errors=True)
    try:
        path = await served.printer.call(views.export, run_id, Path(folder))
    except Exception:
        await tidy()
        raise
    return _Zip(path, filename=path.name, media_type=_Zip.media_type, background=tidy)
