"""Who may do what. Every request passes here before anything else looks at it."""

import asyncio
import contextlib
import hmac
import ipaddress
import logging
import socket
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from daq.errors import InputError, StationError
from daq.records import Json
from daq.station.settings import Settings
from daq.station.users import Level, User, Users, called, digest, reading_key

log = logging.getLogger(__name__)

MOST_BYTES = 1_000_000
# Bodies are parsed on the control loop's thread, where the number of values is what takes the time.
MOST_VALUES = 25_000
_PATIENCE_S = 1.0
_NO_TOKEN = 401, "this needs the station's token or your own, as the header Authorization: Bearer TOKEN"
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    b"content-security-policy": _PAGE_POLICY.encode(),
    b"x-content-type-options": b"nosniff",
    b"referrer-policy": b"same-origin",
    b"cross-origin-resource-policy": b"same-origin",
    b"cache-control": b"no-cache",
}


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    return host == "localhost" or bool((address := _address(host)) and address.is_loopback)


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode())


def _is_public(request: Request) -> bool:
    """The same for everybody, and needed to sign in."""
    path = request.scope["path"]
    return request.method in ("GET", "HEAD") and (path in ("/", "/healthz") or path.startswith("/static/"))


def bearer_of(request: Request) -> str:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    return given.strip() if scheme.lower() == "bearer" else ""


class Caller(NamedTuple):
    may: Level | None = None
    name: str | None = None  # of a named user
    others: Sequence[User] = ()  # whose names the station's token cannot pass for

    def signs(self, typed: object) -> str | None:
        """The name for the record, where that is not the one typed."""
        if self.name is None and isinstance(typed, str) and called(self.others, typed):
            return f"{typed.strip()[:100]} (station token)"
        return self.name

    def to_json(self) -> Json | None:
        return {"name": self.name, "may": self.may} if self.name else None


class Access:
    def __init__(self, token: str, settings: Settings, users: Users) -> None:
        self._token, self._users = token, users
        self._last_read: list[User] = []
        self._trouble = ""
        # Behind a proxy, loopback is only the last step of a longer way.
        self.is_exposed = not _is_loopback(settings.host) or bool(settings.allowed_hosts)
        names = [*settings.allowed_hosts, *([settings.host, socket.gethostname()] if self.is_exposed else [])]
        self._names = {name.lower() for name in names}
        self.cookie = f"stressrig-{digest(reading_key(token))[:8]}"

    def _knows(self, host: str) -> bool:
        """Another site's name that points here (DNS rebinding) is not one of ours."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return _is_loopback(name) or name in self._names or (self.is_exposed and _address(name) is not None)

    def refusal(self, request: Request) -> tuple[int, str] | None:
        headers = request.headers
        host, reads = headers.get("host", ""), request.method in ("GET", "HEAD")
        if not self._knows(host):
            return 403, "this service does not answer to that host name; see --allow-host"
        if headers.get("origin", f"http://{host}") not in (f"http://{host}", f"https://{host}"):
            return 403, "requests from another site are refused"
        is_link = reads and headers.get("sec-fetch-dest") == "document"
        if headers.get("sec-fetch-site") in ("cross-site", "same-site") and not (
            is_link or _is_public(request)
        ):
            return 403, "requests from another site are refused"
        return None

    async def caller(self, request: Request) -> Caller | None:
        """None: not admitted. The users are read for each request, so a withdrawal holds at once."""
        if _is_public(request):
            return Caller()
        given, reads = bearer_of(request), request.method in ("GET", "HEAD")
        if _same(given, self._token):
            if not reads:
                with contextlib.suppress(TimeoutError):  # a stalled disk must not hold up an abort
                    await asyncio.wait_for(self._named(), _PATIENCE_S)
            return Caller("amend", others=self._last_read)
        key = request.cookies.get(self.cookie, "") if reads and self.is_exposed else ""
        users = await self._named() if given or key else []
        for user in [one for one in users if _same(digest(given), one.token_sha256)]:
            return Caller(user.may, user.name)
        keys = [digest(reading_key(self._token)), *(user.reading_key_sha256 for user in users)]
        may_read = not self.is_exposed or sum(_same(digest(key), one) for one in keys)
        return Caller("watch") if reads and may_read else None

    async def _named(self) -> list[User]:
        try:
            self._last_read, self._trouble = await asyncio.to_thread(self._users.read), ""
        except (InputError, StationError) as error:
            if self._trouble != str(error):
                log.warning("no named user is admitted: %s", error)
            self._trouble = str(error)
            return []
        return self._last_read


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = {name for name, _ in message["headers"]}
                message["headers"] = [*message["headers"], *(h for h in _HEADERS.items() if h[0] not in own)]
            await send(message)

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        request, unread = Request(scope), list[Message]()
        if (refusal := self._access.refusal(request)) is None:
            request.state.caller = await self._access.caller(request)
            refusal = None if request.state.caller else _NO_TOKEN
        if refusal is None:
            if (body := await _whole_body(receive)) is None:
                refusal = 413, f"the body is over {MOST_BYTES:,} bytes"
            elif sum(map(body.count, b",[{")) > MOST_VALUES:
                refusal = 422, f"the body has over {MOST_VALUES:,} values"
            elif body and request.state.caller.name and not await self._access.caller(request):
                refusal = _NO_TOKEN  # withdrawn while the body was on its way
            else:
                unread.append({"type": "http.request", "body": body})
                return await self._app(scope, receive_again, send_with_headers)
        status, problem = refusal
        challenge = {"www-authenticate": "Bearer"} if status == 401 else {}
        return await JSONResponse({"error": problem}, status, challenge)(scope, receive, send_with_headers)


async def _whole_body(receive: Receive) -> bytes | None:
    """Counted as it comes, since a body need not state its length. None: too long, or cut off."""
    body = bytearray()
    while (message := await receive())["type"] == "http.request":
        body += message.get("body", b"")
        if len(body) > MOST_BYTES:
            break
        if not message.get("more_body"):
            return bytes(body)
    return None
