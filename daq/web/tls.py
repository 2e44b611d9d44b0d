"""The station's own HTTPS."""

import ssl
from pathlib import Path

from daq.errors import InputError


def tls_context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    """OpenSSL does not say which file is at fault, so each is tried by itself first."""
    key = key or certificate

    def no_password() -> str:
        raise InputError("has a password, which a service cannot type; save the key without one", file=key)

    for path in (certificate, key):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}); check the path", file=path) from None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(certificate)
    except ssl.SSLError:
        raise InputError(
            "holds no certificate in PEM form; give one with --tls-cert", file=certificate
        ) from None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, no_password)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"is not the key of {certificate}; give that with --tls-key", file=key) from None
        if error.reason and error.reason.endswith(("TOO_SMALL", "TOO_WEAK")):
            raise InputError("is too weak for today's TLS; make a new one", file=certificate) from None
        raise InputError("holds no private key in PEM form; give one with --tls-key", file=key) from None
    return context
