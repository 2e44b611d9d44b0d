"""A webhook and e-mail. No error from here quotes a URL or a server's words, which may repeat a secret."""

import base64
import contextlib
import http.client
import json
import os
import smtplib
import ssl
import urllib.error
import urllib.request
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, make_msgid
from typing import Any
from urllib.parse import unquote, urlsplit

import daq
from daq.errors import InputError
from daq.notify.message import Message
from daq.profile.notify import EmailSpec, WebhookSpec

TIMEOUT_S = 10.0


class Undelivered(Exception):
    def __init__(self, why: str, *, for_good: bool = False) -> None:
        super().__init__(why)
        self.for_good = for_good


def _secret(variable: str, key: str) -> str:
    if not (value := os.environ.get(variable, "")).strip():
        # Not named: a password in capitals may have been written there.
        raise InputError(f"notify: the environment variable that {key} names is not set; set it")
    return value


def _trouble(error: object) -> Undelivered:
    if isinstance(error, ssl.SSLCertVerificationError):
        return Undelivered("the server's certificate is not trusted, or is for another name", for_good=True)
    if isinstance(error, TimeoutError):
        return Undelivered(f"no answer in {TIMEOUT_S:g} s")
    return Undelivered(getattr(error, "strerror", None) or type(error).__name__)


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """Following one would drop the message and report success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Webhook:
    name = "webhook"

    def __init__(self, spec: WebhookSpec) -> None:
        url = _secret(spec.url_env, "url_env").strip()
        try:
            parts = urlsplit(url)
            fit = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            fit = False
        if not (fit and url.isascii() and url.isprintable() and " " not in url):
            raise InputError(f"notify: {spec.url_env} must hold a URL that starts with https:// or http://")
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": f"stressrig/{daq.__version__}"}
        if parts.username:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"

    def send(self, message: Message) -> None:
        request = urllib.request.Request(self._url, json.dumps(message.to_json()).encode(), self._headers)
        try:
            urllib.request.build_opener(_NoRedirect).open(request, timeout=TIMEOUT_S).close()
        except urllib.error.HTTPError as error:
            error.close()
            passing = error.code >= 500 or error.code in (408, 429)
            raise Undelivered(f"the server answered {error.code}", for_good=not passing) from None
        except urllib.error.URLError as error:
            raise _trouble(error.reason) from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise _trouble(error) from None


class Email:
    name = "e-mail"

    def __init__(self, spec: EmailSpec) -> None:
        self._spec = spec
        self._password = _secret(spec.password_env, "password_env") if spec.password_env else ""
        if not f"{spec.user}{self._password}".isascii():
            raise InputError("notify: the e-mail user and password must be ASCII; choose others")

    def _letter(self, message: Message) -> EmailMessage:
        letter = EmailMessage(SMTP.clone(cte_type="7bit"))
        letter["From"], letter["To"] = self._spec.sender, ", ".join(self._spec.to)
        letter["Subject"] = f"[stressrig] {message.subject}".replace("=?", "= ?")  # or it would be decoded
        letter["Date"] = format_datetime(message.time)
        letter["Message-ID"] = make_msgid(domain=self._spec.sender.partition("@")[2])
        letter["Auto-Submitted"] = "auto-generated"
        letter.set_content(message.body)
        return letter

    def _connect(self) -> smtplib.SMTP:
        host, port = self._spec.server, self._spec.port_in_use
        if self._spec.security == "tls":
            return smtplib.SMTP_SSL(host, port, timeout=TIMEOUT_S, context=ssl.create_default_context())
        return smtplib.SMTP(host, port, timeout=TIMEOUT_S)

    def _hand_over(self, message: Message) -> list[str]:
        """The addresses that were refused, where others were taken."""
        with contextlib.closing(self._connect()) as server:
            if self._spec.security == "starttls":
                server.starttls(context=ssl.create_default_context())
            if self._spec.user:
                server.login(self._spec.user, self._password)
            refused = server.send_message(self._letter(message))
            with contextlib.suppress(OSError):  # it has been taken, and must not be sent again
                server.quit()
        return list(refused)

    def send(self, message: Message) -> None:
        try:
            refused = self._hand_over(message)
        except smtplib.SMTPNotSupportedError:
            raise Undelivered("the server offers no STARTTLS, or no login", for_good=True) from None
        except smtplib.SMTPRecipientsRefused as error:
            for_good = all(code >= 500 for code, _ in error.recipients.values())
            raise Undelivered("the server refused every address", for_good=for_good) from None
        except smtplib.SMTPResponseException as error:
            to_what = " to the login" if isinstance(error, smtplib.SMTPAuthenticationError) else ""
            why = f"the server answered {error.smtp_code}{to_what}"
            raise Undelivered(why, for_good=error.smtp_code >= 500) from None
        except (OSError, ValueError) as error:
            raise _trouble(error) from None
        if refused:
            raise Undelivered(f"the server refused {', '.join(refused)}, and took the rest", for_good=True)
