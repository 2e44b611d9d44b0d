"""What a run's header says of its rack, and one slot's share of the conditions."""

import functools
from dataclasses import replace
from functools import cached_property

from daq.errors import InputError
from daq.records import Conditions, Group, OutputState, RunHeader
from drivers.settings.source import Source


@functools.lru_cache(maxsize=8)
def _sensor_group(rig_text: str) -> str | None:
    try:
        return str(Source.parse(rig_text, "the run's rig").data["sensors"]["product"]["group"])
    except (InputError, KeyError, TypeError):
        return None


class Wiring:
    def __init__(self, header: RunHeader) -> None:
        self.header = header
        self.feeds = {name: one for name, one in header.outputs.items() if one["kind"] != "relays"}
        self._places = {
            name: {slot: place for place, slot in enumerate(one["slots"])} for name, one in self.feeds.items()
        }

    @cached_property
    def sensors(self) -> Group | None:
        """The group that has each unit's own temperature."""
        thermal = {group.name: group for group in self.header.groups if group.unit == "C"}
        return thermal.get(_sensor_group(self.header.rig_text) or "") if thermal else None

    @cached_property
    def sensors_of(self) -> dict[str | None, list[int]]:
        """By slot: positions in that group."""
        found: dict[str | None, list[int]] = {}
        for position, channel in enumerate(self.sensors.channels if self.sensors else ()):
            found.setdefault(channel.slot, []).append(position)
        return found

    @property
    def is_rack(self) -> bool:
        """Whether one unit may feel what another does not."""
        return bool(self.header.outputs or self.sensors)

    def reaches(self, output: str, slot: str) -> bool:
        return not self._places[output] or slot in self._places[output]

    def place(self, output: str, slot: str) -> int | None:
        """Among the output's channels, if it has one for each slot."""
        return self._places[output].get(slot) if self.feeds[output]["channels"] else None

    def is_shared(self, output: str) -> bool:
        return len(self._places[output]) != max(len(self.feeds[output]["channels"]), 1)

    def outputs_at(self, seen: Conditions, slot: str) -> tuple[OutputState, ...]:
        """Those that reach the slot. The current of a shared one is not the unit's, and is left out."""
        found = []
        for state in (one for one in seen.outputs if self.reaches(one.name, slot)):
            volts, amperes = state.voltage_v, None if self.is_shared(state.name) else state.current_a
            if (place := self.place(state.name, slot)) is not None and state.voltages_v:
                volts, amperes = state.voltages_v[place], state.currents_a[place]
            found.append(OutputState(state.name, state.kind, state.on, volts, amperes))
        return tuple(found)

    def narrowed(self, seen: Conditions, slot: str, celsius: float | None) -> Conditions:
        """With nothing that is another unit's. `celsius` is what its own sensor read."""
        if self.sensors:
            seen = replace(seen, product_c=celsius, product_high_c=None)
        if self.feeds:
            seen = replace(
                seen, voltage_v=None, current_a=None, load_a=None, outputs=self.outputs_at(seen, slot)
            )
        return seen


def output_text(state: OutputState) -> str:
    """Empty where there is no reading."""
    volts = "" if state.voltage_v is None or state.kind == "load" else f" {state.voltage_v:.1f} V"
    amperes = "" if state.current_a is None else f" {state.current_a:.3g} A"
    return f"{state.name}{volts + amperes if state.on else ' off'}" if volts or amperes else ""
