"""Opens a station's service to HTTP."""

import asyncio
import contextlib
import gc
import os
import socket
import ssl
from collections.abc import AsyncIterator, Iterator

import uvicorn

from daq.errors import InputError
from daq.station.service import Service
from daq.station.settings import Settings
from daq.station.users import Users
from daq.store import Store
from daq.web.access import Access
from daq.web.app import build_app
from daq.web.served import Served
from daq.web.side_process import SideProcess
from daq.web.tls import tls_context


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """They are the station's: the page stays up until the rig is safe."""
        yield


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError, UnicodeError) as error:
        number = getattr(error, "errno", None)
        why = os.strerror(number) if number and number > 0 else "no such address"
        raise InputError(f"cannot listen on {host} port {port} ({why}); change --port or --host") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    return listener


def _url(scheme: str, host: str, listener: socket.socket) -> str:
    name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"{scheme}://{name}:{listener.getsockname()[1]}"


@contextlib.asynccontextmanager
async def _answering(
    served: Served, listener: socket.socket, tls: ssl.SSLContext | None
) -> AsyncIterator[None]:
    config = uvicorn.Config(
        await build_app(served),
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        limit_concurrency=500,  # open files must be left for the store and the instruments
        timeout_graceful_shutdown=2,
    )
    config.load()
    config.ssl = tls
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        while not (server.started or serving.done()):
            await asyncio.sleep(0.01)
        yield
    finally:
        server.should_exit = True
        await asyncio.gather(served.reader.close(), served.printer.close())
        await serving


@contextlib.asynccontextmanager
async def open_server(settings: Settings, store: Store) -> AsyncIterator[Served]:
    """The page answers. No instrument is touched before `station.work` or `station.carry_out`."""
    tls = tls_context(settings.tls_cert, settings.tls_key) if settings.tls_cert else None
    service, data = Service(settings, store), store.own_folder()
    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(service.reserved())
        listener = stack.enter_context(_listen(settings.host, settings.port))
        await stack.enter_async_context(service.started())
        processes = SideProcess(data, niceness=3), SideProcess(data, niceness=7)
        url = _url("https" if tls else "http", settings.host, listener)
        served = Served(service, url, Access(service.token, settings, Users(data)), *processes)
        await stack.enter_async_context(_answering(served, listener, tls))
        # A full collection over everything that was imported would stall a control tick.
        gc.freeze()
        stack.callback(gc.unfreeze)
        yield served
