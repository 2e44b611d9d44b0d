"""Says what answers at one address. It only asks, and tries no other host, port or unit.

Where the language is not known, each question is one that no other instrument of ours could obey: text in
capitals and digits, which is never a sound Modbus frame, and Modbus with no letter, line end or Ctrl-C in it.
A CTS takes small letters as settings, and a 34970A takes the byte 3 as a device clear.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import daq
from daq.errors import InputError, StationError
from daq.runner.identify import by_text
from daq.runner.identify.asking import PATIENCE_S, SURE_PATIENCE_S, Asking
from daq.runner.identify.by_modbus import ask_in_modbus
from daq.runner.identify.found import Found
from daq.runner.safety.claim import Claim, Whole
from drivers.catalog import driver_names, find_driver
from drivers.links.address import Address, parse_address
from drivers.links.faults import LinkError
from drivers.modbus.device import ModbusSettings
from drivers.settings.spec import unknown
from drivers.trace import Trace

Question = Callable[[Asking], Awaitable[Found | None]]

_MODBUS_PORT = 502
_HINTS = (
    "Check the cable, and on a serial line the baud rate and parity.",
    "A Modbus unit may need --unit N. A Genesys, or a CTS on a serial line, needs --driver NAME.",
)


def _in_modbus(address: Address, *, is_sure: bool) -> Iterator[Question]:
    if address.scheme == "visa":
        raise InputError("Modbus needs an address like tcp://HOST:PORT or serial://COM3")
    yield partial(ask_in_modbus, address=address, is_sure=is_sure)
    if address.scheme == "tcp":  # the same socket, in the other framing
        framed = parse_address(f"rtu+tcp://{address.host}:{address.port}")
        yield partial(ask_in_modbus, address=framed, is_sure=is_sure)


def _of_driver(name: str, address: Address) -> list[Question]:
    if name not in driver_names():
        raise InputError(f"--driver: {unknown('driver', name, driver_names())}")
    try:
        settings = find_driver(name).settings
        parse_address(address.text, getattr(settings, "schemes", ()))
    except ValueError as error:
        raise InputError(f"the address, for {name}: {error}") from None
    if issubclass(settings, ModbusSettings):
        return list(_in_modbus(address, is_sure=True))
    language = next((one for one in by_text.LANGUAGES if name in one.drivers), by_text.SCPI)
    return [partial(by_text.ask_in, language)]


def _questions(address: Address, unit: int | None, driver: str | None) -> list[Question]:
    if driver is not None:
        return _of_driver(driver, address)
    if unit == 0:
        raise InputError("--unit 0 would call every Modbus unit; give one from 1 to 255")
    if address.scheme == "rtu+tcp" or unit is not None or address.port == _MODBUS_PORT:
        return list(_in_modbus(address, is_sure=True))
    if own := [one for one in by_text.LANGUAGES if one.port == address.port]:
        return [partial(by_text.ask_in, own[0])]
    lines = (by_text.SCPI, by_text.THERMOTRON, by_text.ESPEC, *[by_text.SIMSERV] * (address.scheme == "tcp"))
    questions: list[Question] = [partial(by_text.ask_in, one) for one in lines]
    if address.scheme != "visa":
        questions += _in_modbus(address, is_sure=False)
    return questions + [partial(by_text.ask_in, by_text.CTS)] * (address.scheme == "tcp")


async def identify(
    text: str, unit: int | None, driver: str | None, trace: Path | None = None, visa_manager: Any = None
) -> Found:
    try:
        address = parse_address(text)
    except ValueError as error:
        raise InputError(f"the address: {error}; or give --rig FILE") from None
    questions = _questions(address, unit, driver)
    claim = await asyncio.to_thread(Claim, Whole(address, unit or 1))
    if not claim.take("stressrig check"):
        raise StationError(f"this address is in use by {claim.holder}; check it when that has ended")
    tracing = None
    try:
        tracing = Trace(trace, {"software": daq.__version__, "instruments": {}}) if trace else None
        patience_s = SURE_PATIENCE_S if len(questions) == 1 else PATIENCE_S
        asking = Asking(address, unit, driver, patience_s, tracing, visa_manager)
        found = await _first_answer(questions, asking)
        found.asked = asking.asked
        return found
    finally:
        claim.release()
        if tracing:
            tracing.close()


async def _first_answer(questions: list[Question], asking: Asking) -> Found:
    try:
        for question in questions:
            if found := await question(asking):
                return found
    except LinkError as error:
        return Found(asking.address.text, notes=[f"{error}."])
    return Found(asking.address.text, notes=[f"It was asked in {', '.join(asking.asked)}.", *_HINTS])
