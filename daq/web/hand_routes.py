"""Runs by hand, on a station that allows them."""

import asyncio
from typing import Annotated

from fastapi import Response
from fastapi.responses import PlainTextResponse
from pydantic import Field

from daq.profile.by_hand import saved_text, step_from
from daq.station.requests import Act, HandWish, Line
from daq.store import Store
from daq.web.control_routes import may_conflict
from daq.web.levels import router
from daq.web.served import Here

by_hand = may_conflict("operate")
saving = router("watch", "Runs", prefix="")


class Step(Act):
    step: Annotated[str, Field(max_length=2000, description="Like `temperature: 60 C, dwell: 5 min`.")]


class Mark(Act):
    units: list[Line] = Field(fail_fast=True, max_length=1000, description="Serial numbers or slots.")
    works: bool = Field(description="False: they have stopped. True: they have recovered.")


@by_hand.post("/by-hand", status_code=204)
async def start_by_hand(body: HandWish, served: Here) -> None:
    """Starts a run by hand now. It is never queued."""
    await served.station.start_by_hand(body)


@by_hand.post("/runs/{run}/step", status_code=204)
async def give_step(run: str, body: Step, served: Here) -> None:
    """Gives the next step, which takes over from any that is under way."""
    await served.station.steer(run).run.give(body.who, await asyncio.to_thread(step_from, body.step))


@by_hand.post("/runs/{run}/mark", status_code=204)
async def mark(run: str, body: Mark, served: Here) -> None:
    """Marks units as stopped or recovered."""
    served.station.steer(run).run.mark(body.who, body.units, works=body.works)


@by_hand.post("/runs/{run}/stay", status_code=204)
async def stay(run: str, body: Act, served: Here) -> None:
    """Says that somebody is still there."""
    served.station.steer(run).run.stay()


@by_hand.post("/runs/{run}/finish", status_code=204)
async def finish(run: str, body: Act, served: Here) -> None:
    """Scans the units, and ends the run as a profile ends."""
    served.station.steer(run).run.finish(body.who)


def _saved(store: Store, run_id: str) -> str:
    run = store.run(run_id)
    return saved_text(run.header, store.amendments(run.id, with_steps=True), run.id, "saved-by-hand")


@saving.get("/api/runs/{run}/profile", response_class=PlainTextResponse)
async def saved_profile(run: str, served: Here) -> Response:
    """The steps of a run by hand, as a profile."""
    text = await served.reader.call(_saved, served.station.newest_id(run))
    return PlainTextResponse(
        text, headers={"Content-Disposition": 'attachment; filename="saved-by-hand.yaml"'}
    )
