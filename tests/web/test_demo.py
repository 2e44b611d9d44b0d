import json
import os
import re
import subprocess
import sys
from pathlib import Path

import httpx

from tests.support.mosquitto import Listener


def test_the_demo_shows_a_screen_three_ways_and_ends_with_a_report(tmp_path):
    command = [sys.executable, "-m", "daq", "demo", "--speed", "1e6", "--json"]
    env = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), str(tmp_path))
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=env
    ) as demo:
        said = "".join(demo.stderr.readline() for _ in range(4))
        page, port = re.search(r"Page: (\S+)", said)[1], int(re.search(r" -p (\d+)", said)[1])
        with Listener(port, "stressrig/demo/hazard") as listener:
            assert httpx.get(f"{page}api/station", trust_env=False, timeout=60).json()["simulated"]
            out, err = demo.communicate(timeout=200)
    result = json.loads(out)
    assert (demo.returncode, result["outcome"], result["ended_by"]) == (0, "failed", "completion")
    assert "failed: output read" in err and "Traceback" not in err
    assert "failed: it shorts supply" in err and "(shorted): its power is cut off" in err
    assert listener.messages[-1].data["failures"] == sum(u["verdict"] == "fail" for u in result["units"])
    assert result["run"] in Path(result["report"]).read_text("utf-8")
    assert Path(result["data"]).parent == tmp_path and not Path(os.environ["STRESSRIG_DATA"]).exists()
    assert (Path(result["data"]) / "token").read_text().strip() not in said + err
