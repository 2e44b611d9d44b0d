"""The live view and a prompt, on a real terminal."""

import os
import select
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

PROFILE = """
name: look
simulated_rig: hass-psu
steps: [{name: warm, dwell: 1 min, inspect: "All [bold]lit?"}]
"""


def test_keys_pressed_beforehand_and_a_bare_enter_answer_no_inspection(tmp_path):
    (tmp_path / "p.yaml").write_text(PROFILE)
    terminal, its_end = os.openpty()
    command = [sys.executable, "-m", "daq", "run", "p.yaml", "--sim", "--speed", "30"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    run = subprocess.Popen(
        command, cwd=tmp_path, stdin=its_end, stdout=its_end, stderr=its_end, env=environment
    )

    def read_until(words):
        shown = b""
        while words not in shown:
            assert select.select([terminal], [], [], 60)[0], shown
            shown += os.read(terminal, 65536)
        return shown

    try:
        os.write(terminal, b"none\n")
        shown = read_until(b"or none:")
        assert b"1 of 1 (warm): dwell" in shown
        assert b"All [bold]lit?" in shown
        os.write(terminal, b"\n")
        read_until(b"or none:")
        os.write(terminal, b"3\n")
        read_until(b"1 of 12 units failed")
        assert run.wait(60) == 1
    finally:
        run.kill()
        run.wait()
        os.close(terminal)
        os.close(its_end)
