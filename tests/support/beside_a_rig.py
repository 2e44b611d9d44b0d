"""Twins on loopback, wired as the rig file may not say, and a person who reads their true state."""

import asyncio
import contextlib
import re
import threading
import time

from daq.profile.rig import rig_from
from daq.runner.simulated import simulate
from drivers.settings.source import Source


@contextlib.contextmanager
def served(text, speed=1.0):
    """The physics runs `speed` times as fast as the clock."""
    loop, stack = asyncio.new_event_loop(), contextlib.AsyncExitStack()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    rig = rig_from(Source.parse(text, "true.yaml"))
    opening = stack.enter_async_context(
        simulate(rig, None, 1, lambda: speed * time.monotonic(), over_tcp=True)
    )
    try:
        yield asyncio.run_coroutine_threadsafe(opening, loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def note_writes(twin):
    """From now on: the Modbus writes that reach it, or the lines that it takes as no query."""
    writes = []
    if hasattr(twin, "registers"):
        write = twin.write
        twin.write = lambda *request: (writes.append(request), write(*request))[1]
    else:
        execute = twin.execute
        twin.execute = lambda line: (twin.is_query(line) or writes.append(line), execute(line))[1]
    return writes


class Operator:
    """Answers from the simulator's truth, unless one of `instead` matches the question."""

    def __init__(self, simulation, instead=None):
        self.world, self.twins, self.instead = simulation.world, simulation.twins, instead or {}
        self.heard, self._fault = [], None

    def hear(self, text):
        self.heard.append(text)

    def read(self):
        question = self.heard[-1]
        for pattern, answer in self.instead.items():
            if re.search(pattern, question):
                return answer() if callable(answer) else answer
        with self.world:
            return f"{self._truth(question)}\n"

    def _ends(self, name):
        circuit = self.world.circuit
        return [end for end in (*circuit.supplies, *circuit.loads, *circuit.contacts) if end.name == name]

    def _truth(self, question):
        climate = self.world.climate
        controls = climate.controls
        if question.endswith("[done/no]"):
            self._do(question)
            return "done"
        if "running or stopped" in question:
            return "running" if controls.running else "stopped"
        if "Is the chamber running" in question:
            return "yes" if controls.running else "no"
        if question.endswith("[yes/no]"):
            return "yes"
        panel = {
            "air temperature|at the air sensor": f"{climate.air * 1.8 + 32:.1f} F",
            "temperature setpoint": f"{controls.setpoint:.1f} C",
            "product": f"{climate.product:.1f} C",
            "humidity setpoint": f"{controls.humidity or 0:.0f} %RH",
            "humidity": f"{climate.humidity:.0f} %RH",
            "table measure": f"{climate.vibration:.1f} Grms",
            "the table on": "on" if controls.vibration else "off",
        }
        for pattern, shown in panel.items():
            if re.search(pattern, question):
                return shown
        if found := re.search(r"chamber's (\w+) on", question):
            return "on" if controls.outputs[found[1]] else "off"
        ends = self._ends(re.search(r"(\w+) (on or off|measure|set to|are closed)", question)[1])
        if "closed" in question:
            return sum(end.closed for end in ends)
        if "on or off" in question:
            return "on" if any(end.on for end in ends) else "off"
        return f"{ends[0].volts:.2f} V" if "measure" in question else f"{ends[0].level:.3f} A"

    def _do(self, order):
        faults = {
            "Open the door": ("door", "chamber"),
            "input alarm active": ("alarm", "chamber"),
            "Cause a fault": ("table-fault", "table"),
            "Unplug the air": ("broken-sensor", "chamber") if "chamber" in self.twins else None,
        }
        if "Stop the chamber" in order:
            chamber = self.twins["chamber"]
            if switch := chamber.wiring.run_switch:
                chamber.panel.events[switch.name] = False
                chamber.apply()
        elif fault := next((fault for words, fault in faults.items() if words in order), None):
            self._fault = self.world.inject(*fault)
        elif "Unplug" in order:
            self._fault = self.world.inject("open-thermocouple", "scanner")
        else:
            self.world.clear(self._fault)
