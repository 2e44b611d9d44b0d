"""Espec P300, with its vibration option."""

from typing import Self

from sim.faults import SEGMENT, Fault
from sim.links.text import TextTwin
from sim.modbus.table import measured_grms
from sim.twin import ChamberPanel, ChamberWiring
from sim.world import World

_RANGES = {"TEMP": (-100.0, 200.0), "HUMI": (0.0, 100.0), "VIB": (0.0, 75.0)}
_DECIMALS = {"TEMP": 1, "HUMI": 0, "VIB": 1}


class _NotAccepted(Exception):
    pass


class P300(TextTwin):
    """It stands by after power-up, and controls nothing until it is put in constant mode."""

    runs_on = reply_end = b"\r\n"

    def __init__(self, world: World, name: str, bus_address: int | None) -> None:
        super().__init__(world, name)
        self.panel = ChamberPanel(self, ChamberWiring())
        self.vibrates = False
        self._bus_address = bus_address
        self._prefix = "" if bus_address is None else f"{bus_address},"
        self._starts_running = True
        self._controls_air = False
        self.power_up()

    def control_air(self, wiring: ChamberWiring, starts_running: bool) -> None:
        self.panel = ChamberPanel(self, wiring)
        self._starts_running, self._controls_air = starts_running, True
        self.power_up()
        if chance := self.start_chance():
            harmless = ["standby"] if not starts_running else []
            troubles = ["stored-program", "limit-trip", *(["standby"] if starts_running else [])]
            self._setpoints["TEMP"] = self.panel.leave(chance, troubles, harmless)
            self._setpoints["HUMI"] = chance.choice([None, 50.0]) if wiring.humidity else None
            self._setpoints["VIB"] = chance.choice([None, None, 8.0])
            self._running = self.panel.left_as != "standby"
            self._apply()
            self._suffer(self.panel.left_as, None)

    def fit_table(self) -> None:
        self.vibrates = True
        self._apply()

    def another(self, world: World) -> Self:
        other = type(self)(world, self.names[0], self._bus_address)
        other.vibrates = self.vibrates
        other.control_air(self.panel.wiring, self._starts_running)
        return other

    def undergo(self, fault: Fault) -> None:
        super().undergo(fault)
        if fault.kind == SEGMENT:
            self.panel.follow(fault)
            self._running = not self.panel.tripped
            self._apply()
        elif fault.kind != "hand-off" or fault.instrument in (None, "table"):
            self._suffer(fault.kind, fault.level)

    def _suffer(self, kind: str, level: float | None) -> None:
        if kind == "hand-off":
            self._setpoints["VIB"] = None
        elif kind == "hand-on-setpoint":
            self._setpoints["TEMP"] = self.panel.other_than_now(level)
        elif kind == "stored-program" and not self.panel.tripped:
            self.panel.program, self._running = self.panel.other_than_now(level), True
        elif kind == "limit-trip":
            self.panel.tripped, self.panel.program, self._running = True, None, False
        else:
            return
        self._apply()

    def _in_force(self, name: str) -> float | None:
        if self.panel.program is None:
            return self._setpoints[name]
        return (
            self.panel.program if name == "TEMP" else self.panel.program_humidity if name == "HUMI" else None
        )

    def power_up(self) -> None:
        self._running = self._starts_running and not self.panel.tripped
        self.panel.program = None
        self._setpoints: dict[str, float | None] = {
            "TEMP": self.world.climate.ambient,
            "HUMI": None,
            "VIB": None,
        }
        self.panel.events.clear()
        self._apply()

    def execute(self, line: str) -> str | None:
        if not line.startswith(self._prefix):
            return None
        command = line.removeprefix(self._prefix)
        name, *arguments = command.upper().replace(" ", "").split(",")
        try:
            if name.endswith("?"):
                return self._answer(name[:-1], arguments)
            if not self.world.strikes("ignored-write", *self.names):
                self._set(name, arguments)
                self._apply()
        except _NotAccepted as refusal:
            return f"NA:{refusal}"
        return f"OK:{command}"

    def _fitted(self, name: str) -> bool:
        if not {"HUMI": self.panel.wiring.humidity, "VIB": self.vibrates}.get(name, True):
            raise _NotAccepted("INVALID REQ")
        return name in _RANGES

    def _measured(self, name: str) -> str:
        sensors = {"TEMP": self.panel.air(), "HUMI": self.panel.humidity(), "VIB": measured_grms(self)}
        return f"{sensors[name]:.{_DECIMALS[name]}f}"

    def _answer(self, name: str, arguments: list[str]) -> str:
        mode = "RUN" if self.panel.program is not None else "CONSTANT" if self._running else "STANDBY"
        alarms = ["1"] if self.panel.sensor_broken or self.panel.input("alarm") or self.panel.tripped else []
        alarms += ["2"] if self.vibrates and self.suffers("table-fault") else []
        if self._fitted(name):
            setpoint, (low, high), places = self._in_force(name), _RANGES[name], _DECIMALS[name]
            wanted = "OFF" if setpoint is None else f"{setpoint:.{places}f}"
            return f"{self._measured(name)},{wanted},{high:.{places}f},{low:.{places}f}"
        if name == "MON":
            second = self._measured("HUMI") if self.panel.wiring.humidity else ""
            if arguments == ["EXT1"] and self._fitted("VIB"):
                second = self._measured("VIB")
            return f"{self._measured('TEMP')},{second},{mode},{len(alarms)}"
        relays = [relay.removeprefix("relay-") for relay, on in sorted(self.panel.events.items()) if on]
        answers = {
            "MODE": mode,
            "ALARM": ",".join([str(len(alarms)), *alarms]),
            "RELAY": ",".join([str(len(relays)), *relays]),
            "ROM": "P3ARCCN 30.00STD",
            "TYPE": "T,T,P-310,200.0" if self.panel.wiring.humidity else "T,P-310,200.0",
        }
        if name not in answers:
            raise _NotAccepted("CMD ERR")
        return answers[name]

    def _set(self, name: str, arguments: list[str]) -> None:
        if self._fitted(name):
            self._setpoints[name] = self._setpoint(name, ",".join(arguments))
        elif name == "MODE" and arguments in (["CONSTANT"], ["STANDBY"]):
            self._running, self.panel.program = arguments == ["CONSTANT"] and not self.panel.tripped, None
        elif name == "RELAY" and arguments[:1] in (["ON"], ["OFF"]) and arguments[1:]:
            if not all(relay in map(str, range(1, 13)) for relay in arguments[1:]):
                raise _NotAccepted("DATA OUT OF RANGE")
            self.panel.events.update({f"relay-{relay}": arguments[0] == "ON" for relay in arguments[1:]})
        else:
            raise _NotAccepted("PARA ERR" if name in ("MODE", "RELAY") else "CMD ERR")

    def _setpoint(self, name: str, text: str) -> float | None:
        if text == "SOFF" and name != "TEMP":
            return None
        try:
            value = float(text[1:] if text.startswith("S") else "")
        except ValueError:
            raise _NotAccepted("PARA ERR") from None
        if not _RANGES[name][0] <= value <= _RANGES[name][1]:
            raise _NotAccepted("DATA OUT OF RANGE")
        return round(value, _DECIMALS[name])

    def _apply(self) -> None:
        if self.vibrates:
            self.world.climate.controls.vibration = (self._in_force("VIB") or 0.0) * self._running
        if self._controls_air:
            self.panel.drive(self._setpoints["TEMP"] or 0.0, self._in_force("HUMI"), self._running)
        self.world.settle()
