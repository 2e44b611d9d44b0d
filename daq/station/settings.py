"""How a station's service is set up."""

from dataclasses import dataclass, field
from pathlib import Path

from daq.errors import InputError
from daq.mqtt import Broker
from daq.profile.by_hand import check_left_alone

SIMULATOR = "simulator"


@dataclass(frozen=True)
class Settings:
    rig: Path | None = None  # None: each profile runs on its own simulated rig
    profiles: Path | None = None
    host: str = "127.0.0.1"
    port: int = 0
    allowed_hosts: tuple[str, ...] = ()
    tls_cert: Path | None = None
    tls_key: Path | None = None  # None: it is in the certificate's file
    broker: Broker | None = None
    takes_commands: bool = False  # over MQTT
    central: str | None = field(default=None, repr=False)  # it may hold a password
    takes_orders: bool = True
    left_alone: str | None = None  # allows runs by hand, which may be left alone this long
    # For the simulator only:
    station: str = SIMULATOR
    seed: int = 1
    speed: float = 60.0

    def __post_init__(self) -> None:
        if not self.speed > 0:
            raise InputError("--speed must be a number above zero, like 60")
        if not (self.station and self.station.isprintable() and len(self.station) <= 120):
            raise InputError("--station must be one line of 1 to 120 characters")
        if not self.host:
            raise InputError("--host is empty; give an address, such as 127.0.0.1")
        if self.left_alone is not None:
            check_left_alone(self.left_alone)
        if self.tls_key and not self.tls_cert:
            raise InputError("--tls-key goes with its certificate: add --tls-cert FILE")
        if self.takes_commands and not self.broker:
            raise InputError("--mqtt-commands needs a broker: add --mqtt URL")
        if self.profiles and not self.profiles.is_dir():
            raise InputError("is not a folder; give the folder that holds your profiles", file=self.profiles)
