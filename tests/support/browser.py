"""Debian's Chromium, driven by Playwright, and a real `stressrig serve` for it to look at."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

import httpx
from playwright.sync_api import sync_playwright

from tests.support import needs
from tests.support.processes import wait_for

_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
WALL = {"width": 1920, "height": 1080}
TABLET = {"width": 820, "height": 1180}


@contextlib.contextmanager
def chromium():
    program = needs.program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


def open_page(browser, url, viewport=WALL):
    """`page.faults` gathers script errors, breaches of the content policy, and requests to other hosts."""
    page = browser.new_context(viewport=viewport).new_page()
    page.set_default_timeout(60_000)
    page.faults, origin = [], "/".join(url.split("/")[:3])
    page.on("pageerror", lambda error: page.faults.append(error.stack))
    page.on("console", lambda line: "Content Security" in line.text and page.faults.append(line.text))
    page.on("request", lambda sent: sent.url.startswith(origin) or page.faults.append(sent.url))
    page.goto(url)
    return page


class Service:
    """Started again, it comes back on the same port."""

    def __init__(self, folder, *arguments, env=None):
        self.data, self.log, self.port = Path(folder) / "data", Path(folder) / f"serve-{id(self)}.log", 0
        self._arguments, self._env = arguments, env

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        arguments = ["serve", *self._arguments, "--data", self.data, "--port", self.port]
        with self.log.open("w") as log:
            command = [sys.executable, "-m", "daq", *map(str, arguments)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self._env)

        def port():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"http://\S+:(\d+)/", self.log.read_text())

        self.port = int(wait_for(port)[1])
        self.url, self.token = f"http://127.0.0.1:{self.port}", (self.data / "token").read_text().strip()
        self.link = f"{self.url}/#token={self.token}"
        headers = {"Authorization": f"Bearer {self.token}"}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=90, trust_env=False)
        return self

    def stop(self):
        self.http.close()
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.http.close()
        self.process.kill()
        self.process.wait()

    def get(self, path, **query):
        return self.http.get(path, params=query).raise_for_status().json()

    def post(self, path, status=None, who="Ada", **body):
        response = self.http.post(path, json={"who": who, **body})
        assert response.status_code == status if status else response.is_success, response.text
        return response.json() if response.content else None

    def until(self, holds):
        """The station's state, once this holds of it."""
        return wait_for(lambda: holds(state := self.get("/api/station")) and state)
