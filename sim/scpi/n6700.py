"""A Keysight N6700 frame."""

import random
from typing import Any

from sim.scpi.device import ScpiError, boolean, channel_list, number
from sim.scpi.power import Supply, Watched


class N6700(Watched):
    """Its latches outlive OUTP OFF, and clearing one brings back an output that is still programmed on."""

    identity = "Keysight Technologies,N6700C,{},E.02.05"
    channels = (1, 2, 3, 4)
    messages = {100: "Too many channels"}
    trip_bits = {
        **Supply.trip_bits,
        "mains": 4,
        "over-power": 8,
        "over-temperature": 16,
        "inhibit": 512,
        "watchdog": 2048,
        "coupled": 2048,
    }
    on_when_tripped = True
    habits = {"level": (0.0, 3.3, 5.0), "limit": (0.08, 5.0), "current trip": (False, True)}
    shows_watchdog = True  # no source says that its status register does

    def lay_out(self) -> None:
        self.lay_out_dc(51.0, 10.2)
        self._defaults["limit"] = 0.08
        self.fitted = len(self.channels)
        self.lay_out_watchdog("OUTPut:PROTection:WDOG", "DELay")
        self.setting("[SOURce:]CURRent:PROTection:DELay[:TIME]", "trip delay", number(0, 0.255), 0.02)
        self.setting("OUTPut:PROTection:COUPle", "coupled", boolean, False, per_channel=False)
        self.on("STATus:QUEStionable:CONDition?", self.each(self.condition))
        self.on("SYSTem:CHANnel[:COUNt]?", lambda _: f"+{self.fitted}")

    def start_used(self, chance: random.Random) -> None:
        super().start_used(chance)
        self.settings["coupled", 0] = chance.random() < 0.5

    def addressed(self, arguments: list[str]) -> tuple[list[str], list[int]]:
        if not arguments or not arguments[-1].startswith("("):
            raise ScpiError(-109)
        channels = channel_list(arguments[-1], self.channels.__contains__)
        if max(channels, default=1) > self.fitted:
            raise ScpiError(100)
        return arguments[:-1], channels

    def put(self, name: str, channel: int, value: Any) -> None:
        if name == "on":
            self.tally.busy_s += 0.05 if value else 0.025
        super().put(name, channel, value)

    def condition(self, channel: int) -> str:
        is_hidden = self.outputs[channel].tripped == "watchdog" and not self.shows_watchdog
        return "+0" if is_hidden else f"+{super().condition(channel)}"

    def execute(self, line: str) -> str | None:
        self._couple()  # the world may have tripped an output since the last command
        return super().execute(line)

    def drive(self) -> None:
        super().drive()
        self._couple()

    def _couple(self) -> None:
        outputs = self.outputs.values()
        if self.get("coupled") and any(one.tripped for one in outputs):
            for output in outputs:
                output.tripped = output.tripped or "coupled"
            self.world.settle()
