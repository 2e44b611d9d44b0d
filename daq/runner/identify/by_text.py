"""The question that opens each text language, and the drivers that its answer fits."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from daq.runner.identify.asking import Asking
from daq.runner.identify.found import Found
from drivers.catalog import driver_names, find_driver
from drivers.links.faults import Disconnected, NoReply
from drivers.links.text import Dialect, Talk
from drivers.roles import Identity
from drivers.scpi.instrument import identity_in
from drivers.text.cts import Bare, Framed

_GENESYS_ADDRESS = 6
# By the first word of a driver's name. The patterns for models are too short to stand alone.
_MAKERS = {"keysight": "keysight|agilent|hewlett", "bk": "b ?&? ?k|itech", "tdk": "lambda"}
_ROLES = ("meter", "switch", "supply", "load")


@dataclass(frozen=True)
class Language:
    name: str
    question: str
    terminator: str
    answer: str  # a pattern
    drivers: tuple[str, ...] = ()  # none: whichever know the model
    port: int | None = None  # that is its own
    identity: Callable[[str], Identity | None] = lambda _: None


SCPI = Language("SCPI", "*IDN?", "\r\n", r"[A-Za-z][^,]*,[^,]+,", port=5025, identity=identity_in)
ESPEC = Language(
    "Espec", "MON?", "\r\n", r"[-+. \d]*,(?:[^,]*,)?\s*[A-Z][^,]*,\s*\d+$", ("espec-p300",), 57732
)
THERMOTRON = Language(
    "Thermotron",
    "IDEN?",
    "\r",
    r"(?i).*(8[28]00|chamber controller)",
    ("thermotron-8800", "thermotron-8200"),
    8888,
    lambda reply: Identity("Thermotron", reply[:60]),
)
SIMSERV = Language("SimServ", "10012¶1", "\r", r"1¶\d+$", ("weiss-simserv",), 2049)
CTS = Language("CTS", "A0", "", r"A0 ", ("cts",), 1080)
GENESYS = Language(
    "Genesys",
    "IDN?",
    "\r",
    r"(?i)[A-Z-]*LAMBDA,",
    ("tdk-genesys",),
    identity=lambda reply: Identity(*(part.strip() for part in reply.split(",", 1))),
)
LANGUAGES = (SCPI, THERMOTRON, ESPEC, SIMSERV, CTS, GENESYS)


def _models_of(name: str) -> str | None:
    """Its pattern for the model in the reply to *IDN?."""
    try:
        driver = find_driver(name)
    except ValueError:  # somebody's own, which does not load
        return None
    table = getattr(driver.settings, "table", None)
    return getattr(table, "identity", None) or getattr(driver.build, "models", None)


def _fitting(identity: Identity) -> list[str]:
    """First those that need no more settings, are named for this model, and have the plainest pattern."""

    def rank(name: str) -> tuple[bool, bool, int]:
        fields = find_driver(name).settings.model_fields
        is_a_card = any(one.is_required() for key, one in fields.items() if key != "address")
        is_namesake = name.partition("-")[2][:4] in identity.model.lower()
        return is_a_card, not is_namesake, len(_models_of(name) or "")

    def fits(name: str) -> bool:
        maker, models = name.partition("-")[0], _models_of(name)
        is_make = re.search(_MAKERS.get(maker, re.escape(maker)), identity.maker, re.IGNORECASE)
        return bool(models and is_make and re.search(models, identity.model, re.IGNORECASE))

    return sorted(filter(fits, driver_names()), key=rank)


async def _reply(language: Language, asking: Asking) -> str:
    address, unit = asking.address, asking.unit
    is_framed = language is CTS and (address.is_serial or unit is not None)
    framing = Framed(unit or 1) if is_framed else Bare() if language is CTS else None
    terminator = "\n" if language is SCPI and address.scheme == "visa" and not address.is_serial else None
    # A Genesys is deaf until it is called by its number. That moves no output.
    call = f"ADR {_GENESYS_ADDRESS if unit is None else unit}" if language is GENESYS else None
    question = f"{unit},{language.question}" if language is ESPEC and unit else language.question

    def job(talk: Talk) -> str:
        return talk.query(question) if call is None or talk.query(call) == "OK" else ""

    async with asking.links() as links:
        link = links.text(address.text, terminator or language.terminator, language is SCPI, framing)
        try:
            return await link.run(
                job, Dialect({}, only_asks=(question, call).__contains__), asking.patience_s
            )
        except (NoReply, Disconnected):
            return ""


async def ask_in(language: Language, asking: Asking) -> Found | None:
    asking.asked.append(language.name)
    if not re.match(language.answer, reply := await _reply(language, asking)):
        return None
    found = Found(asking.address.text, language.name, language.identity(reply), list(language.drivers))
    if asking.unit is not None and language in (ESPEC, CTS, GENESYS):
        found.settings["bus_address"] = str(asking.unit)
    if language is SCPI:
        _name_driver(found)
    elif language is GENESYS:
        found.role = "supply"
    else:
        found.drivers = [name for name in found.drivers if name[-4:] in reply] or found.drivers
        await asking.read_chamber(found, **found.settings)
    return found


def _name_driver(found: Found) -> None:
    assert found.identity is not None
    if not (names := _fitting(found.identity)):
        found.notes.append("No driver knows this model. See docs/adding-a-driver.md.")
        return
    driver, found.drivers = find_driver(names[0]), names[:1]
    roles = driver.abilities(driver.settings.model_construct()).roles
    found.role = next((role for role in _ROLES if role in roles), min(roles))
    if {"meter", "supply"} <= roles:
        found.notes.append("Its own source stays off unless you name the entry supply.")
    if len(names) > 1:
        found.notes.append(f"These drivers know this model too: {', '.join(names[1:])}.")
