"""Runs every benchmark, or those named, each in a process of its own.

    python -m tests.benchmarks [NAME ...]

The peers and release 1.0 go into environments of their own, unless STRESSRIG_PEERS_PYTHON names a Python that
has the peers, and STRESSRIG_BASELINE an earlier release's executable.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
FIRST_RELEASE = "e41b4d7"
NEED_PEERS, NEED_BASELINE = {"fit", "store"}, {"exposure", "runs"}


def installed(name, program, *requirements):
    folder = ROOT / f".venv-{name}"
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    if not folder.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([programs / "python", "-m", "pip", "install", "--quiet", *requirements], check=True)
    return str(programs / program)


def main(names):
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    if set(names) - set(known):
        sys.exit(f"The benchmarks are: {', '.join(known)}")
    if NEED_PEERS & set(names or known) and "STRESSRIG_PEERS_PYTHON" not in os.environ:
        os.environ["STRESSRIG_PEERS_PYTHON"] = installed("peers", "python", "-r", HERE / "peers.txt")
    if NEED_BASELINE & set(names or known) and "STRESSRIG_BASELINE" not in os.environ:
        release = ("--constraint", ROOT / "constraints.txt", f"git+{ROOT.as_uri()}@{FIRST_RELEASE}")
        os.environ["STRESSRIG_BASELINE"] = installed("baseline", "stressrig", *release)
    failed = []
    for name in names or known:
        print(f"== {name}", flush=True)
        if subprocess.call([sys.executable, "-m", f"tests.benchmarks.bench_{name}"]):
            failed.append(name)
    sys.exit(f"Did not finish: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
