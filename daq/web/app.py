"""The HTTP application: routes, the page's files, and one form for every error."""

import mimetypes
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

import daq
from daq.errors import InputError, StationError
from daq.store.codec import strict_json
from daq.web.access import Gate
from daq.web.control_routes import acting, ordering, watching
from daq.web.parts import Encoded, Parts
from daq.web.result_routes import results

_STATIC = Path(__file__).parent / "static"
_ERROR = {
    "description": "Refused, and nothing was changed.",
    "content": {
        "application/json": {"schema": {"type": "object", "properties": {"error": {"type": "string"}}}}
    },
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


async def _page() -> Response:
    return FileResponse(_STATIC / "index.html")


def build_app(parts: Parts) -> ASGIApp:
    mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say otherwise
    app = FastAPI(
        title="stressrig",
        version=daq.__version__,
        description="One station. What changes anything needs the token; beyond loopback, reading does too.",
        openapi_url="/openapi.json",
        docs_url=None,  # these two would load from a CDN
        redoc_url=None,
        responses={"4XX": _ERROR},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.parts = parts
    for router in (watching, ordering, acting, results):
        app.include_router(router)
    app.add_api_route("/", _page, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=_STATIC))
    for kind in (HTTPException, RequestValidationError, InputError, StationError):
        app.add_exception_handler(kind, _explain)
    app.openapi()  # slow the first time, which must not be during a run
    return Gate(app, parts.access)
