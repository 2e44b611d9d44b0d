"""The station as it is now, and all that changes it."""

from collections.abc import AsyncIterator
from datetime import UTC, datetime

from fastapi import APIRouter, Depends, HTTPException, Request, Response

import daq
from daq.errors import InputError
from daq.records import Json
from daq.station.requests import Act
from daq.station.users import Level, reading_key
from daq.store.codec import iso, strict_json
from daq.web import answers, views
from daq.web.access import bearer_of
from daq.web.bodies import Answer, NewOrder, Note, Skip
from daq.web.levels import router
from daq.web.served import Encoded, Here


async def _as_conflict() -> AsyncIterator[None]:
    try:
        yield
    except InputError as error:
        raise HTTPException(409, str(error)) from None


def may_conflict(level: Level) -> APIRouter:
    conflict = {"model": answers.Refusal, "description": "Not possible now. Nothing was changed."}
    return router(level, "Act", Depends(_as_conflict), responses={409: conflict})


public = router("anyone", "Station", prefix="")
watching = router("watch", "Station", prefix="")
entering = router("watch", "Act")
ordering = router("operate", "Act")
acting = may_conflict("operate")


@public.get("/healthz", response_model=answers.Health, responses={503: {"model": answers.Health}})
async def health(served: Here) -> Response:
    """200 while the service and its control loop are alive, else 503. Needs no token."""
    status, code = ("ok", 200) if served.station.is_well else ("stalled", 503)
    return Encoded(strict_json({"status": status}), code)


@watching.get("/api/station", response_model=answers.Station)
async def station(served: Here, request: Request) -> Response:
    """The station's state, the run under way with its conditions and alarms, and the queue."""
    publisher, syncer = served.service.publisher, served.service.syncer
    links = {
        "mqtt": publisher and {"connected": publisher.connected, "problem": publisher.problem},
        "sync": syncer and {"problem": syncer.problem},
    }
    now = datetime.now(UTC)
    about: Json = {"time": iso(now), "zone": now.astimezone().tzname(), "software": daq.__version__}
    about["user"] = request.state.caller.to_json()
    return Encoded(strict_json(served.station.to_json() | links | about))


@watching.get("/api/floor", response_model=answers.Floor)
async def floor(served: Here) -> Response:
    """Every station on the broker, with those that have gone offline."""
    broker, subscriber = served.station.settings.broker, served.service.subscriber
    found = {
        "broker": broker and str(broker),
        "connected": bool(subscriber and subscriber.connected),
        "stations": served.service.floor.stations(),
    }
    return Encoded(strict_json(found))


@watching.get("/api/profiles", response_model=list[answers.Offer])
async def profiles(served: Here) -> Response:
    """The profiles on offer. One that cannot run on this rig has a `problem`."""
    return Encoded(await served.reader.json(views.profiles, served.station.library))


@watching.get("/api/profiles/{name}", response_model=answers.Preview)
async def profile(name: str, served: Here) -> Response:
    """What `stressrig plan --json` gives, with the `slots` to fill and the setpoints to draw."""
    return Encoded(await served.reader.json(views.profile, served.station.library, name))


@entering.post("/login", status_code=204)
async def login(served: Here, request: Request, response: Response) -> None:
    """Checks the token, and sets a cookie with which a browser may read but not act."""
    access = served.access
    if access.is_exposed:
        year_s, key, is_secure = 365 * 86400, reading_key(bearer_of(request)), request.url.scheme == "https"
        response.set_cookie(access.cookie, key, year_s, secure=is_secure, httponly=True, samesite="strict")


@ordering.post("/queue", status_code=201, response_model=answers.Order)
async def order(body: NewOrder, served: Here) -> Response:
    """Starts a run as soon as the station is free, at a given time, or on a schedule."""
    checked = await served.reader.call(views.checked, served.station.library, body)
    return Encoded(strict_json(served.station.show(await served.station.add(checked))), 201)


@acting.post("/queue/{order}/remove", status_code=204)
async def remove(order: str, body: Act, served: Here) -> None:
    """Takes a run or a schedule out of the queue."""
    await served.station.remove(order, body.who)


@acting.post("/queue/{order}/loaded", status_code=204)
async def loaded(order: str, body: Act, served: Here) -> None:
    """Says that this order's units are now in the chamber, so that it may start."""
    await served.station.confirm_loaded(order, body.who)


@acting.post("/station/acknowledge", status_code=204)
async def acknowledge(body: Act, served: Here) -> None:
    """Acknowledges the run's alarms or, if it has none, what has stopped the queue."""
    await served.station.acknowledge(body.who)


@acting.post("/runs/{run}/pause", status_code=204)
async def pause(run: str, body: Act, served: Here) -> None:
    """Stops the profile's clock and the vibration. The temperature is held."""
    served.station.steer(run).run.pause(body.who)


@acting.post("/runs/{run}/open", status_code=204)
async def open_chamber(run: str, body: Act, served: Here) -> None:
    """Asks for a read point. The chamber may be opened once `live.read_point.stage` is `open`."""
    served.station.steer(run).run.open(body.who)


@acting.post("/runs/{run}/continue", status_code=204)
async def carry_on(run: str, body: Act, served: Here) -> None:
    """Ends a pause or a read point. If the fixture fails its check, `live.findings` says why."""
    await served.station.carry_on(run, body.who)


@acting.post("/runs/{run}/skip", status_code=204)
async def skip(run: str, body: Skip, served: Here) -> None:
    """Skips the rest of the step. No unit of the run can pass after that."""
    served.station.steer(run).skip(body.who, body.step)


@acting.post("/runs/{run}/abort", status_code=204)
async def abort(run: str, body: Act, served: Here) -> None:
    """Ends the run for good, makes the rig safe and stops the queue."""
    served.station.steer(run).run.abort(body.who)


@acting.post("/runs/{run}/answer", status_code=204)
async def answer(run: str, body: Answer, served: Here) -> None:
    """Answers the prompt that the run waits at."""
    served.station.steer(run).answer(body.who, body.prompt, body.failed)


@acting.post("/runs/{run}/resume", status_code=204)
async def resume(run: str, body: Act, served: Here) -> None:
    """Goes on with the station's newest run, if that is `resumable`."""
    await served.station.resume(run, body.who)


@acting.post("/runs/{run}/notes", status_code=204)
async def note(run: str, body: Note, served: Here) -> None:
    """Adds a note to a run, under way or over."""
    await served.station.note(run, body.who, body.text)
