"""Starts processes as a terminal would, and ends them whatever became of the test."""

import contextlib
import signal
import time

import psutil


def hear_signals():
    """For `preexec_fn`. A signal that is ignored, under nohup or in the background, stays so in a child."""
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)


def end_with_children(processes):
    """Each is frozen first, or a runner would replace its guard, and a guard outlive its runner."""
    family = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.suspend()
            family += [*process.children(recursive=True), process]
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_for(find, what="it"):
    deadline = time.monotonic() + 90
    while not (found := find()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return found
