"""The HTTP application: routes, the page's files, and one form for every error."""

import asyncio

from fastapi import FastAPI, Request, Response, routing
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse
from starlette.types import ASGIApp, Message

import daq
from daq.errors import InputError, StationError
from daq.store.codec import strict_json
from daq.web.access import Gate
from daq.web.amending_routes import amending, checking
from daq.web.answers import Refusal
from daq.web.control_routes import acting, entering, ordering, public, watching
from daq.web.hand_routes import by_hand, saving
from daq.web.levels import level_of
from daq.web.page_files import PageFiles
from daq.web.result_routes import results
from daq.web.served import Encoded, Served

_ROUTERS = (public, watching, entering, ordering, acting, checking, amending, by_hand, saving, results)
ROUTES = [route for router in _ROUTERS for route in router.routes if isinstance(route, routing.APIRoute)]
_REFUSED = {
    "description": "Refused, and nothing was changed.",
    "content": {"application/json": {"schema": Refusal.model_json_schema()}},  # also where the answer is HTML
}


async def _explain(request: Request, error: Exception) -> Response:
    status, problem = 503, str(error)
    if isinstance(error, HTTPException):
        status, problem = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        where = ".".join(str(part)[:80] for part in first["loc"][1:]) or first["loc"][0]
        status, problem = 422, f"{where}: {first['msg'].removeprefix('Value error, ')}"
    elif isinstance(error, InputError):
        status = 404 if request.method == "GET" else 422
    return Encoded(strict_json({"error": problem}), status)


async def _warm_up(app: FastAPI) -> None:
    """What is slow the first time, or reads the disk, must not be left until a run is going."""
    app.openapi()
    # FastAPI reads an endpoint's source at its first request, and has no public way to do so sooner.
    read_source = getattr(routing, "_extract_endpoint_context", lambda _: None)
    for route in ROUTES:
        read_source(route.endpoint)
    # What a download needs is imported at the first one.
    scope = {"type": "http", "method": "GET", "headers": []}
    await FileResponse(__file__)(scope, asyncio.Queue[Message]().get, asyncio.Queue[Message]().put)


async def build_app(served: Served) -> ASGIApp:
    app = FastAPI(
        title="stressrig",
        version=daq.__version__,
        description="One station. What changes anything needs a token; beyond loopback, reading does too.",
        openapi_url="/openapi.json",
        docs_url=None,  # these two would load from a CDN
        redoc_url=None,
        responses={"4XX": _REFUSED, "5XX": _REFUSED},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.served = served
    for route in ROUTES:
        route.openapi_extra = {"x-level": level_of(route)}
    for router in _ROUTERS:
        app.include_router(router)
    files = PageFiles()
    for path in ("/", "/static/{name:path}"):
        app.add_route(path, files.serve, include_in_schema=False)
    for kind in (HTTPException, RequestValidationError, InputError, StationError):
        app.add_exception_handler(kind, _explain)
    await _warm_up(app)
    return Gate(app, served.access)
