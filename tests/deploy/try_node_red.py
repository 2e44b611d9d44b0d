"""Tries deploy/node-red/flow.json in a real Node-RED, with mosquitto, a simulated run and Chromium.

    npm install --prefix /some/folder node-red@4 @flowfuse/node-red-dashboard
    python -m tests.deploy.try_node_red /some/folder dashboard.png

All of it stays on loopback, with Node-RED's telemetry off.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from paho.mqtt import publish
from playwright.sync_api import expect

from daq.mqtt.messages import status
from tests.support.browser import chromium
from tests.support.mosquitto import Mosquitto
from tests.support.needs import ROOT, free_port, program

SERIAL = "<b>A1</b>"  # in slot 8, which fails with seed 1
PATIENCE_MS = 240_000


@contextlib.contextmanager
def started(command, **options):
    with subprocess.Popen([str(part) for part in command], **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def node_red(installed, folder, broker):
    flow = json.loads((ROOT / "deploy/node-red/flow.json").read_text("utf-8"))
    next(node for node in flow if node["type"] == "mqtt-broker")["port"] = str(broker.port)
    (folder / "flows.json").write_text(json.dumps(flow))
    port, log = free_port(), folder / "node-red.log"
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": port,
        "flowFile": "flows.json",
        "credentialSecret": False,
        "httpAdminRoot": False,
        "telemetry": {"enabled": False, "updateNotification": False},
    }
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    command = [program("node"), installed / "node_modules/node-red/red.js", "--no-telemetry", "-u", folder]
    with log.open("w") as output, started(command, stdout=output, stderr=output) as process:
        while "Connected to broker" not in log.read_text():
            assert process.poll() is None and "missing types" not in log.read_text(), log.read_text()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    assert "[error]" not in log.read_text(), log.read_text()
    print(*(line for line in log.read_text().splitlines() if "version" in line), sep="\n")


def watch(page, url, run, screenshot):
    page.route(lambda address: not address.startswith(url), lambda route: route.abort())
    page.goto(f"{url}/dashboard/stressrig")
    body = page.locator("body")
    for words in ("SIMULATED RUN", "hass-psu: RUNNING", f"{SERIAL} in slot 8 failed", "Step 6 of 8"):
        expect(body).to_contain_text(words, timeout=PATIENCE_MS)
    expect(body).not_to_contain_text("OFFLINE")
    page.screenshot(path=screenshot, full_page=True)
    result = json.loads(run.stdout.read())
    failed = sum(unit["verdict"] == "fail" for unit in result["units"])
    hours = f"{result['equivalent_hours']['solder']:.1f}"
    for words in ("FAILED", f"{failed} of 12 units failed", hours, result["hazard"]["statement"], "OFFLINE"):
        expect(body).to_contain_text(words, timeout=PATIENCE_MS)
    print(f"The dashboard ends on the run's own result: {failed} failed, {hours} h by solder.")


def change_station_and_lose_the_broker(page, broker):
    other = status("bay/2", "online")
    publish.single(other.topic, other.payload, qos=1, hostname="127.0.0.1", port=broker.port)
    page.locator(".v-field").click()
    page.get_by_text("bay/2").click()
    body = page.locator("body")
    expect(body).to_contain_text("No run yet", timeout=PATIENCE_MS)
    expect(body).not_to_contain_text("NO BROKER")
    broker.stop()
    expect(body).to_contain_text("NO BROKER", timeout=PATIENCE_MS)


def main(installed, screenshot):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        url = stack.enter_context(node_red(Path(installed).absolute(), folder, broker))
        browser = stack.enter_context(chromium())
        rows = [f"{slot},{SERIAL if slot == 8 else f'SN{slot}'}\n" for slot in range(1, 13)]
        (folder / "units.csv").write_text("".join(["slot,serial\n", *rows]))
        command = [sys.executable, "-m", "daq", "run", "hass-psu", "--sim", "--speed", 100, "--json"]
        command += ["--mqtt", broker.url, "--units", folder / "units.csv", "--data", folder / "data"]
        run = stack.enter_context(started(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        watch(page, url, run, screenshot)
        change_station_and_lose_the_broker(page, broker)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
