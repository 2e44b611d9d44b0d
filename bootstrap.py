"""Makes an environment of its own beside this file, then runs the demo or the tests in it.

python bootstrap.py demo [OPTIONS]
python bootstrap.py test [PYTEST OPTIONS]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# Each task: the extra that it needs, and its arguments to Python.
TASKS = {
    "demo": ("demo", ["-m", "daq", "demo"]),
    "test": ("dev", ["-m", "pytest", "-n", "logical", "--maxprocesses=4"]),
}


def install(extra: str) -> None:
    """Once, and again whenever the dependencies change."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    done = ENVIRONMENT / f"installed-{extra}-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if done.exists():
        return
    print(f"Installing into {ENVIRONMENT} (once; about a minute)", flush=True)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--constraint", "constraints.txt", "--editable", f".[{extra}]"], cwd=ROOT):
        sys.exit("The installation failed: see above. It needs a connection to a package index.")
    done.touch()


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("stressrig needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    extra, arguments = TASKS[sys.argv[1]]
    install(extra)
    child = subprocess.Popen([PYTHON, *arguments, *sys.argv[2:]], cwd=ROOT if extra == "dev" else None)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:  # the child got it too, and is winding down
            continue


if __name__ == "__main__":
    sys.exit(main())
