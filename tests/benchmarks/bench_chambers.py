"""16 chambers on one PC in real time: each a simulator, a runner and a guard, sharing one data folder."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.benchmarks.measured import STRESSRIG

CHAMBERS = 16
PROFILE = """
name: soak
simulated_rig: hass-psu
use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models: {chemical: {model: arrhenius, activation_energy: 0.6 eV}, solder: {model: norris-landzberg}}
measure: {output: {every: 10 s, min: 11.4 V, max: 12.6 V}}
steps:
  - {temperature: 50 C, ramp: HALF s, dwell: HALF s, voltage: 48 V, load: 8 A, vibration: 10 Grms,
     power: {on_for: 50 s, off_for: 10 s}}
"""


def run(seconds=600):
    with tempfile.TemporaryDirectory() as name:
        folder, processes = Path(name), []
        (folder / "p.yaml").write_text(PROFILE.replace("HALF", str(seconds / 2)))

        def start(*arguments):
            streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            processes.append(subprocess.Popen([*STRESSRIG, *arguments], cwd=folder, **streams))
            return processes[-1]

        try:
            rigs = [folder / f"rig{n}.yaml" for n in range(CHAMBERS)]
            for seed, rig in enumerate(rigs):
                start("sim", "p.yaml", "--write-rig", rig, "--seed", str(seed)).stdout.readline()
            runners = []
            for rig in rigs:
                runners.append(start("run", "p.yaml", "--rig", rig, "--data", "data", "--json"))
                time.sleep(2)  # as an operator would, one after another
            busy = psutil.cpu_percent(seconds / 2)
            family = psutil.Process(runners[0].pid)
            megabytes = sum(process.memory_info().rss for process in (family, *family.children())) / 1e6
            results = [json.loads(runner.communicate()[0]) for runner in runners]
        finally:
            for process in processes:
                process.terminate()
                process.wait()
    return {
        "finished": sum(result["ended_by"] == "completion" for result in results),
        "minutes": round(min(result["duration_h"] for result in results) * 60, 1),
        "missed_ticks": sum(result["ticks"]["missed"] for result in results),
        "worst_late_ms_99": max(result["ticks"]["late_ms_99"] for result in results),
        "cpu_percent_of_all_cores": busy,
        "mb_a_runner_and_guard": round(megabytes),
    }


if __name__ == "__main__":
    print(json.dumps(run(*map(float, sys.argv[1:])), indent=2))
