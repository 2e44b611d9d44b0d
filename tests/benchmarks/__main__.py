"""Runs every benchmark, or those named, each in a process of its own.

    python -m tests.benchmarks [NAME ...]

The peers go into an environment of their own, unless STRESSRIG_PEERS_PYTHON names one.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).parent
NEED_PEERS = {"fit", "store"}


def peers_python():
    folder = HERE.parents[1] / ".venv-peers"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", HERE / "peers.txt"], check=True)
    return str(python)


def main(names):
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    if set(names) - set(known):
        sys.exit(f"The benchmarks are: {', '.join(known)}")
    if NEED_PEERS & set(names or known) and "STRESSRIG_PEERS_PYTHON" not in os.environ:
        os.environ["STRESSRIG_PEERS_PYTHON"] = peers_python()
    failed = []
    for name in names or known:
        print(f"== {name}", flush=True)
        if subprocess.call([sys.executable, "-m", f"tests.benchmarks.bench_{name}"]):
            failed.append(name)
    sys.exit(f"Did not finish: {', '.join(failed)}" if failed else 0)


main(sys.argv[1:])
