"""A rig's `notify:` section. Every run stores the rig's text, so it names its secrets and holds none."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from drivers.settings import quantity as q
from drivers.settings.spec import Misplaced, Name, Spec

_PORTS = {"starttls": 587, "tls": 465, "none": 25}


def _like(pattern: str, wanted: str) -> AfterValidator:
    """The text is never echoed: it may be a secret in the wrong place."""

    def check(text: str) -> str:
        if len(text) > 254 or not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"needs {wanted}")
        return text

    return AfterValidator(check)


def _listed(data: Any) -> Any:
    return [part.strip() for part in re.split("[,;]", data)] if isinstance(data, str) else data


def _refuse_secret(data: Any, key: str, variable: str) -> Any:
    """Takes bare text for a secret too."""
    advice = f"put it in an environment variable, and write {{{key}_env: {variable}}}"
    if isinstance(data, dict) and key in data:
        raise Misplaced(f"a {key} is a secret, and this file is stored with every run; {advice}", key)
    if isinstance(data, str) and "://" in data:
        raise ValueError(f"a URL may hold a secret, and this file is stored with every run; {advice}")
    return data


Variable = Annotated[
    str, _like(r"[A-Z_][A-Z0-9_]*", "the name of an environment variable, in capitals; not its value")
]
Address = Annotated[str, _like(r"[\w.+%'=-]+@[\w-]+(\.[\w-]+)*", "a plain address, like lab@example.com")]
When = Annotated[tuple[Literal["alarm", "end"], ...], BeforeValidator(_listed), Field(min_length=1)]


class WebhookSpec(Spec):
    url_env: Variable
    when: When = ("alarm", "end")

    @model_validator(mode="before")
    @classmethod
    def _no_secret(cls, data: Any) -> Any:
        return _refuse_secret(data, "url", "STRESSRIG_WEBHOOK")


class EmailSpec(Spec):
    server: Annotated[
        str, _like(r"[\w-]{1,63}(\.[\w-]{1,63})*", "a host's name alone; its port goes in port")
    ]
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Address = Field(alias="from")
    to: Annotated[tuple[Address, ...], BeforeValidator(_listed), Field(min_length=1, max_length=50)]
    user: Name | None = None
    password_env: Variable | None = None
    when: When = ("alarm", "end")

    @model_validator(mode="before")
    @classmethod
    def _no_secret(cls, data: Any) -> Any:
        return _refuse_secret(data, "password", "STRESSRIG_SMTP_PASSWORD")

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if (self.user is None) != (self.password_env is None):
            raise ValueError("user and password_env go together; give both, or neither")
        if self.user and self.security == "none":
            raise Misplaced("a password would be sent in the clear; use starttls or tls", "security")
        return self

    @property
    def port_in_use(self) -> int:
        return self.port or _PORTS[self.security]


class NotifySpec(Spec):
    webhook: WebhookSpec | None = None
    email: EmailSpec | None = None
    alarms_every: Annotated[q.Interval, Field(ge=10)] = 600.0
