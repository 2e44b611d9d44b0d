"""The process that is killed to prove the guard: a run by hand that says when its outputs are on."""

import _thread
import contextlib
import json
import os
import signal
import sys
import threading
from pathlib import Path

from daq.commission.drive import Drive
from daq.commission.endings import bring_to
from daq.profile.rig import rig_from
from daq.store import open_store
from daq.store.threads import start_thread
from drivers.settings.source import Source


def _stop_when_input_ends() -> None:
    with contextlib.suppress(OSError):
        os.read(0, 1)
    _thread.interrupt_main()


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # also where it was handed down as ignored
    orders = json.loads(sys.stdin.readline())
    rig = rig_from(Source.parse(orders["rig_text"], orders["rig_name"]))
    trace = orders["trace"] and Path(orders["trace"])
    with open_store(orders["data"]) as store:
        # The look before the run is left out of the trace.
        drive = Drive(rig, store, orders["who"], orders["patience_s"], iter([None, trace]))
        try:
            start_thread("input", _stop_when_input_ends)
            bring_to(drive, orders["levels"])
            print(json.dumps({"run": drive.runs[-1], "pid": os.getpid()}), flush=True)
            while not threading.Event().wait(0.1):
                pass
        except Exception as error:
            print(json.dumps({"error": str(error)}), flush=True)
        finally:
            drive.let_go()


if __name__ == "__main__":
    main()
