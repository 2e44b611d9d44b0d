"""What the routes work with."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Request, Response

from daq.mqtt import Publisher, Subscriber
from daq.store.sync import Syncer
from daq.web.access import Access
from daq.web.floor import Floor
from daq.web.station import Station
from daq.web.worker import Worker


@dataclass
class Parts:
    station: Station
    access: Access
    reader: Worker
    printer: Worker  # for reports and exports, which must not keep the charts waiting
    scratch: Path
    floor: Floor
    publisher: Publisher | None = None
    subscriber: Subscriber | None = None
    syncer: Syncer | None = None

    @property
    def is_well(self) -> bool:
        return not (self.station.live and self.station.live.is_stale)


async def _parts(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


Service = Annotated[Parts, Depends(_parts)]


class Encoded(Response):
    """JSON that is text already."""

    media_type = "application/json"
