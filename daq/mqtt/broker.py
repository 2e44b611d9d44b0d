"""Where the broker is and how to log in."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from daq.errors import InputError

PASSWORD_VARIABLE = "STRESSRIG_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TLS_FILES = ("ca", "cert", "key")


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False, compare=False)
    keepalive_s: int = 10  # a broker that is silently gone is noticed within twice this
    timeout_s: float = 10.0  # for an acknowledgement
    retry_s: float = 2.0  # the longest wait between attempts to connect

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _wrong(problem: str) -> InputError:
    # The URL is never echoed: a mistyped one may hold its password anywhere.
    return InputError(
        f"the broker's URL {problem}. Write mqtt://HOST:PORT, or mqtts://USER@HOST:PORT?ca=FILE with "
        f"the password in {PASSWORD_VARIABLE}. In a URL, a password's / ? and # must be percent-encoded"
    )


def _tls(files: dict[str, str]) -> ssl.SSLContext:
    paths = {name: Path(file).expanduser() for name, file in files.items()}
    for name, path in paths.items():
        if not path.is_file():
            raise InputError(f"there is no such file (the broker's {name}=)", file=path)
    if "key" in paths and "cert" not in paths:
        raise _wrong("has key= without cert=")
    try:
        context = ssl.create_default_context(cafile=paths.get("ca"))
    except OSError:
        raise InputError("cannot be read as a certificate in PEM form", file=paths.get("ca")) from None
    if "cert" in paths:
        try:
            context.load_cert_chain(paths["cert"], paths.get("key"), password="")
        except OSError:
            raise InputError("is not a PEM certificate with an unencrypted key", file=paths["cert"]) from None
    return context


def parse_broker(url: str) -> Broker:
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise _wrong("has a wrong host or port") from None
    if parts.scheme not in _PORTS:
        raise _wrong("must start with mqtt:// or mqtts://")
    if not host or port == 0 or any(letter.isspace() for letter in host):
        raise _wrong("has a wrong host or port")
    files = dict(parse_qsl(parts.query.replace("+", "%2B"), keep_blank_values=True))
    if parts.path.strip("/") or parts.fragment or files.keys() - _TLS_FILES:
        raise _wrong("may have only ca=, cert= and key= after its port")
    if files and parts.scheme == "mqtt":
        raise _wrong("names a certificate, so it must start with mqtts://")
    if parts.password and not parts.username:
        raise _wrong("has a password and no user")
    password = unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE)
    return Broker(
        host,
        port or _PORTS[parts.scheme],
        unquote(parts.username) if parts.username else None,
        password if parts.username else None,
        _tls(files) if parts.scheme == "mqtts" else None,
    )
