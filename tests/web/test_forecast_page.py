"""A drifting lot on the page, in a real browser."""

import asyncio
import dataclasses

from playwright.sync_api import expect

from tests.runner.test_forecast import drifting
from tests.support.browser import Service, chromium, open_page

expect.set_options(timeout=30_000)


async def half_a_run(folder):
    async with drifting(folder, {"2": 0.055, "5": -0.02}) as t:
        t.job = dataclasses.replace(t.job, units=dict(t.job.units) | {"2": "<b>2"})
        await t.crash(at_s=2400)
        return t.run.writer.run_id


def test_a_unit_that_heads_for_its_limit_is_shown(tmp_path):
    run = asyncio.run(half_a_run(tmp_path))
    with Service(tmp_path, "--sim") as service, chromium() as browser:
        page = open_page(browser, service.link)
        expect(page.get_by_role("link", name="Start a run").first).to_be_visible()
        page.evaluate("run => location.hash = `#/runs/${run}`", run)
        page.get_by_role("button", name="1 heading for a limit").click()
        dialog = page.locator("dialog .forecast")
        for words in ("heading for its limit", "12.6 V", "output at 85 °C", "No failures in 8 units"):
            expect(dialog).to_contain_text(words)
        dialog.get_by_role("button", name="2: <b>2").click()
        expect(page.locator("dialog .histories")).to_be_visible()
        assert page.faults == []
