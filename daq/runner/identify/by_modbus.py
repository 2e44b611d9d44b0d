"""Holds a Modbus unit against each register map: first by what it says it is, then by its values."""

import asyncio
from dataclasses import dataclass, field, replace

from daq.runner.identify.asking import Asking
from daq.runner.identify.found import UNKNOWN, Found
from drivers.catalog import driver_names, find_driver
from drivers.links.address import Address
from drivers.links.faults import Disconnected, LinkError, NoReply, Refused
from drivers.links.modbus import Unit
from drivers.modbus.register_map import RegisterMap
from drivers.modbus.registers import Image, Register
from drivers.roles import Identity

_HOLDING, _INPUT = 3, 4
_LIKELY_DEGREES = (-200.0, 700.0)  # in °C or °F
_LEAST_FLOAT = 1e-3


def _map_of(name: str) -> RegisterMap | None:
    try:
        return getattr(find_driver(name).settings, "register_map", None)
    except ValueError:  # somebody's own, which does not load
        return None


def _maps(only: str | None) -> dict[str, RegisterMap]:
    return {name: found for name in ([only] if only else driver_names()) if (found := _map_of(name))}


@dataclass
class _Reader:
    asking: Asking
    address: Address
    pause_s: float = 0.0
    has_answered: bool = False
    _read: dict[tuple[int, int, int], Image] = field(default_factory=dict)

    async def words(self, function: int, start: int, count: int) -> Image:
        """Empty where it refuses or stays silent. Each on a new connection, so no reply can be a late one."""
        if (span := (function, start, count)) not in self._read:
            unit = Unit(self.asking.unit or 1, self.asking.patience_s, 0.0, (function, start))
            self._read[span] = {}
            async with self.asking.links() as links:
                line = links.modbus(self.address.text)
                await line.open(unit.timeout)
                try:
                    words = await line.read(unit, *span)
                except (NoReply, Disconnected):
                    return {}
                except Refused:
                    words = []
                except LinkError:  # a gateway, which speaks for a unit that does not
                    return {}
            self.has_answered = True
            self._read[span] = {(function, start + offset): word for offset, word in enumerate(words)}
            await asyncio.sleep(self.pause_s)
        return self._read[span]

    async def numbers(self, register: Register) -> list[float]:
        """In either word order."""
        image = await self.words(register.function, register.address, register.count)
        return [
            register.decode(image, order) * register.scale for order in ("high-first", "low-first") if image
        ]


async def _says_it_is(reader: _Reader, known: RegisterMap) -> Identity | None:
    if (model := known.registers.get("model")) and any(map(model.state, await reader.numbers(model))):
        return Identity(known.maker, known.model)
    words = (await reader.words(_HOLDING, *known.name_at)).values() if known.name_at else ()
    part = "".join(chr(word) for word in words if 32 < word < 127)
    return Identity(known.maker, part) if part.startswith(known.model) else None


async def _could_be(reader: _Reader, known: RegisterMap) -> bool:
    """Controllers give zero or nonsense for a register that they lack, as often as they refuse it."""
    if "model" in known.registers or known.name_at:
        return False  # it would have said so
    low, high = _LIKELY_DEGREES
    if not any(
        low < one < high and abs(one) > _LEAST_FLOAT for one in await reader.numbers(known.registers["air"])
    ):
        return False
    if not any(low < one < high for one in await reader.numbers(known.registers["setpoint"])):
        return False
    units = known.registers.get("units")
    return units is None or any(code in units.meanings for code in await reader.numbers(units))


async def ask_in_modbus(asking: Asking, address: Address, *, is_sure: bool) -> Found | None:
    """Unless it `is_sure`, the first request has no letter, line end or Ctrl-C for another kind to obey."""
    language = "Modbus TCP" if address.scheme == "tcp" else "Modbus RTU"
    asking.asked.append(language)
    maps, reader = _maps(asking.driver), _Reader(replace(asking, address=address), address)
    if address.scheme != "tcp":
        reader.pause_s = max((one.pause or 0.0 for one in maps.values()), default=0.0)
    await reader.words(_HOLDING if is_sure else _INPUT, 0, 1)
    if is_sure and not reader.has_answered:
        await reader.words(_INPUT, 0, 1)
    if not reader.has_answered:
        return None
    found = Found(
        address.text, language, settings={} if (asking.unit or 1) == 1 else {"unit": str(asking.unit)}
    )
    for name, known in maps.items():
        if identity := await _says_it_is(reader, known):
            found.identity, found.drivers = identity, [name]
            break
    else:
        found.drivers = [name for name, known in maps.items() if await _could_be(reader, known)]
    if found.drivers:
        await _read_values(reader.asking, found, [maps[name] for name in found.drivers])
    else:
        found.notes.append(
            "No chamber's map fits it. A relay board takes modbus-relays, and a table modbus-table; "
            "for another controller, see docs/adding-a-driver.md."
        )
    return found


async def _read_values(asking: Asking, found: Found, maps: list[RegisterMap]) -> None:
    mute = [not ("units" in one.registers or one.wire_units) for one in maps]
    await asking.read_chamber(found, **found.settings, **({"wire_units": "C"} if mute[0] else {}))
    if mute[0]:
        found.values.pop("wire units", None)
        found.notes.append("It does not tell its units. These values are right only if it sends °C.")
    if any(mute):
        found.settings["wire_units"] = f"{UNKNOWN}    # could not tell: C or F"
