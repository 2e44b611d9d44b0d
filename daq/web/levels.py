"""What each route asks of its caller. The gate has already found out who that is."""

from typing import Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer

from daq.station.users import LEVELS, Level
from daq.web.access import Caller

Needed = Level | Literal["anyone"]
# This only says so in the OpenAPI document.
_TOKEN = Depends(HTTPBearer(auto_error=False, scheme_name="token"))


class _Needs:
    def __init__(self, level: Needed) -> None:
        self.level = level

    async def __call__(self, request: Request) -> None:
        caller: Caller = request.state.caller
        if self.level != "anyone" and (
            caller.may is None or LEVELS.index(caller.may) < LEVELS.index(self.level)
        ):
            raise HTTPException(
                403, f"{caller.name} may {caller.may}, and this is for those who may {self.level}"
            )
        if request.method == "POST":
            await _sign(request, caller)


async def _sign(request: Request, caller: Caller) -> None:
    """In the parsed body, before it is validated, so that no route can forget to."""
    try:
        body = await request.json()
    except (ValueError, RecursionError):
        return
    if isinstance(body, dict) and (who := caller.signs(body.get("who"))):
        body["who"] = who


def router(level: Needed, tag: str, *more: Any, prefix: str = "/api", **settings: Any) -> APIRouter:
    token = [_TOKEN] if tag == "Act" else []
    return APIRouter(
        prefix=prefix, tags=[tag], dependencies=[*token, Depends(_Needs(level)), *more], **settings
    )


def level_of(route: APIRoute) -> Needed:
    """A route with none is a mistake of ours, and the service does not start with it."""
    levels = [one.dependency.level for one in route.dependencies if isinstance(one.dependency, _Needs)]
    if len(levels) != 1:
        raise TypeError(f"{route.path} must be on a router that has a level")
    return levels[0]
