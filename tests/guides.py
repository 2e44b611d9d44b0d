"""Follows each guide in an empty folder, as its reader would. `.ci/run` does so with an installed wheel.

    python -m tests.guides PROGRAM [--show] [--pictures] [GUIDE ...]

A block after "Save this as `NAME`" is that file. In a console block, each line under a command must be in its
output, in that order, and `...` stands for the rest of a line. `--pictures` renews the guides' pictures.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

GUIDES = Path(__file__).parents[1] / "docs" / "guides"
BLOCK = re.compile(r"(?:Save this as `([^`]+)`[^\n]*(?:\n[^\n]+)*\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
RUN_ID = re.compile(r"\d{8}-\d{4}-[\w-]+")


def plain(line):
    return " ".join(RUN_ID.sub("RUN", line).split())


def first_missing(expected, output):
    lines = iter(map(plain, output.splitlines()))
    for wanted in filter(None, expected):
        pattern = ".*".join(map(re.escape, plain(wanted).split("...")))
        if not any(re.fullmatch(pattern, line) for line in lines):
            return wanted
    return None


def run(program, typed, folder):
    command, _, source = typed.partition(" < ")
    first, *arguments = shlex.split(command)
    assert first == "stressrig", typed
    given = (folder / source.strip()).read_text("utf-8") if source else ""
    settings = os.environ | {"STRESSRIG_DATA": str(folder / "data"), "PYTHONUTF8": "1"}
    return subprocess.run(
        [program, *arguments], input=given, cwd=folder, env=settings, capture_output=True, encoding="utf-8"
    )


def follow(program, guide, folder, show):
    text = guide.read_text("utf-8")
    for name, kind, body in BLOCK.findall(text):
        if name:
            (folder / name).write_text(body, "utf-8")
        for part in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:] if kind == "console" else ():
            typed, *expected = part.splitlines()
            typed, _, status = typed.partition("  # status ")
            done = run(program, typed, folder)
            if show:
                print(f"$ {typed}", done.stdout + done.stderr, sep="\n")
            if done.returncode != int(status or 0):
                yield f"{typed}: status {done.returncode}\n{done.stderr}"
            elif missing := first_missing(expected, done.stdout):
                yield f"{typed}: did not print {missing!r}\n{done.stdout[-3000:]}"
    yield from (f"no command draws {one}" for one in pictures(text) if not (folder / one).exists())


def pictures(text):
    return re.findall(r"!\[[^]]*\]\(([^)]+)\)", text)


def main(program, *more):
    problems, names = [], [one for one in more if not one.startswith("--")]
    for guide in [GUIDES / f"{name}.md" for name in names] or sorted(GUIDES.glob("*.md")):
        with tempfile.TemporaryDirectory() as name:
            found = list(follow(shutil.which(program), guide, Path(name), "--show" in more))
            for picture in pictures(guide.read_text("utf-8")) if "--pictures" in more and not found else ():
                shutil.copy(Path(name, picture), GUIDES)
        problems += [f"{guide.name}: {problem}" for problem in found]
    print(*problems or ["Every guide does what it says."], sep="\n")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
