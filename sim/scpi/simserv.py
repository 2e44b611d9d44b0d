"""A Weiss or Vötsch chamber's SimServ. Nothing that it is sent ends a stored program."""

import math

from sim.scpi.text_chamber import TextChamberTwin

_SETTINGS = ("11001", "11068", "11072", "14001", "17012")
_CHANNELS = 64
_UNKNOWN, _BAD_ARGUMENTS, _UNREADABLE = "-5", "-6", "-8"


class SimServ(TextChamberTwin):
    runs_on, reply_end = b"\r", b"\r\n"

    def is_query(self, line: str) -> bool:
        return not line.startswith(_SETTINGS)

    def answer(self, query: str) -> str:
        number, *arguments = query.split("¶")
        if arguments[:1] != ["1"]:
            return "-4"
        which = arguments[1] if len(arguments) > 1 else ""
        if number.startswith("110") and which not in ("1", "2")[: 1 + self.wiring.humidity]:
            return _UNREADABLE
        if number.startswith("110"):
            found = self._of_variable(number, which == "2")
        elif number in ("14003", "14010"):
            if not (which.isdecimal() and 1 <= int(which) <= _CHANNELS):
                return _BAD_ARGUMENTS
            found = self._name(int(which) + 1) if number == "14010" else f"{self._is_on(int(which)):d}"
        else:
            found = {
                "10012": str(1 + 2 * self.running + 8 * self.is_alarmed),
                "14007": "8",
                "19210": f"{self.panel.program is not None:d}",
                "99997": "ClimeEvent C/340/70/3" if self.is_ours else "LabEvent T/210/70/5",
            }.get(number)
        return _UNKNOWN if found is None else f"1¶{found}"

    def _of_variable(self, number: str, is_humidity: bool) -> str | None:
        if number == "11023":
            return "%rH" if is_humidity else "°C"
        if number == "11004":
            return f"{self.panel.humidity() if is_humidity else self.panel.air():.4f}"
        low, high = (0.0, 100.0) if is_humidity else self.world.climate.chamber.span
        gradient = 0.0 if math.isinf(self.panel.ramp) else 60 * self.panel.ramp
        values = {"11002": self.wanted()[is_humidity], "11007": low, "11009": high}
        value = (values | {"11066": gradient, "11070": gradient}).get(number)
        return None if value is None else f"{value:.4f}"

    def _name(self, channel: int) -> str:
        switch = self.wiring.humidity_switch
        return "Humidity" if switch and switch.name == f"channel-{channel}" else f"Custom out {channel}"

    def _is_on(self, channel: int) -> bool:
        return self.running if channel == 1 else self.panel.input(f"channel-{channel}")

    def obey(self, command: str) -> str | None:
        try:
            number, _, which, text = command.split("¶")
            value = float(text)
        except ValueError:
            return _BAD_ARGUMENTS
        if (number, which) == ("14001", "1"):
            if self.panel.program is None:
                self.running = bool(value) and not self.panel.tripped
        elif number == "14001":
            self.panel.events[f"channel-{which}"] = bool(value)
        elif (number, which) == ("11001", "1") and self.allows(value):
            self.setpoint = value
        elif (number, which) == ("11001", "2") and self.wiring.humidity and 0 <= value <= 100:
            self.humidity = value
        else:
            return _BAD_ARGUMENTS
        return None

    def acknowledgement(self, command: str) -> str:
        return "1"
