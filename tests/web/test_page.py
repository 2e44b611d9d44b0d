"""An operator's evening, in a real browser against a real service."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from daq.store import open_store
from tests.support.browser import TABLET, Service, chromium, open_page
from tests.support.processes import wait_for
from tests.support.runs import failed, stored_run

NASTY = "=1+1<img src=x onerror=alert(1)>\"'/#+"
# Slot 11 of seed 1 fails under vibration. The prompt keeps the run from ending by itself.
SCREEN = """
name: screen
simulated_rig: hass-psu
use: {temperature: 45 C}
models: {chemical: {model: arrhenius, activation_energy: 0.6 eV}}
measure: {output: {every: 10 s, min: 11.4 V, max: 12.6 V}}
steps:
  - {temperature: 25 C, voltage: 48 V, power: on, dwell: 2 min, prompt: Close the door}
  - {temperature: 50 C, rate: 12 C/min, vibration: 10 Grms, load: 8 A, dwell: 900 h}
"""
FIND_RED = """canvas => {
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const first = data.findIndex((red, at) => at % 4 === 0 && red > 200 && data[at + 1] < 100) / 4;
  return [first % width, Math.floor(first / width)];
}"""
SAY_HAZARD = """async hazard => {
  const panel = new (await import("/static/estimates.js")).HazardPanel();
  panel.say(hazard);
  return panel.element.querySelector(".statement").textContent;
}"""
expect.set_options(timeout=60_000)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def load_units(page):
    page.get_by_role("link", name="Start a run").click()
    page.get_by_label("Slot 1", exact=True).click()
    page.keyboard.type("0071\n0071\n")
    expect(page.locator(".loading .problem")).to_contain_text("Duplicate: 0071 is in slot 1 and in slot 2")
    page.keyboard.type("".join(f"S{slot}\n" for slot in range(2, 11)))
    page.keyboard.insert_text(NASTY)
    expect(page.locator(".loading")).to_contain_text("11 of 12 slots filled")
    expect(page.locator(".preview canvas").first).to_be_visible()
    page.get_by_label("Operator").fill("Ada")
    page.get_by_label("Lot", exact=True).fill("L7")
    button(page, "Start").click()


def watch_a_unit_fail(page):
    def drawn():
        return page.locator(".trend canvas").first.evaluate("canvas => canvas.toDataURL()")

    expect(page.locator(".state")).to_contain_text("Needs you")
    before = drawn()
    button(page, "Done, go on").click()
    cell = page.locator(".grid button").nth(10)
    expect(cell).to_contain_text("✕ Fail")
    wait_for(lambda: drawn() != before)
    expect(page.locator(".exposure")).to_contain_text("chemical")
    cell.click()
    expect(page.locator("dialog h1")).to_have_text(NASTY)
    expect(page.locator("dialog canvas")).to_be_visible()
    button(page, "Give the mechanism").click()
    page.get_by_label("Mechanism").fill("cracked joint")
    button(page, "Record").click()
    expect(page.locator("dialog.wide")).to_contain_text("Mechanism: cracked joint")
    button(page, "Close").click()


def read_a_pooled_hazard(page):
    hazard = {"statement": "Low.", "upper_per_h": 0.1, "earlier_units": 12}
    assert page.evaluate(SAY_HAZARD, hazard) == "Low. This includes 12 units of earlier runs."
    assert page.evaluate(SAY_HAZARD, hazard | {"earlier_units": 0}) == "Low."


def pause_and_note(page):
    button(page, "Pause").click()
    expect(page.locator(".state")).to_contain_text("Paused")
    button(page, "Note").click()
    page.get_by_label("Note").fill(NASTY)
    button(page, "Add").click()
    expect(page.locator(".log")).to_contain_text(f"Ada: {NASTY}")


def outlive_a_crash(page, service):
    service.kill()
    expect(page.locator("#banners")).to_contain_text("STALE")
    service.start()
    expect(page.locator(".log")).to_contain_text("resumed the run")
    expect(page.locator("#banners")).to_be_empty()
    expect(page.locator(".state")).to_contain_text("Paused")


def abort_and_open_the_report(page):
    button(page, "Abort").click()
    button(page, "Abort the run").click()
    expect(page.locator(".state")).to_contain_text("Aborted")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Report").click()
    expect(opened.value.locator("body")).to_contain_text(NASTY)
    assert opened.value.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    opened.value.close()
    button(page, "Acknowledge").click()
    expect(page.locator("#banners")).to_be_empty()


def look_back_on_a_tablet(page):
    page.set_viewport_size(TABLET)
    page.get_by_role("link", name="Runs").click()
    expect(page.locator("main")).to_contain_text("cracked joint")
    page.get_by_label("Serial number").fill("<IMG")
    expect(page.locator("main td strong")).to_have_text(NASTY)
    assert page.locator("main img").count() == 0
    for view, words in (
        ("Queue", "Ada acknowledged"),
        ("Floor", "No broker"),
        ("API", "/api/queue"),
        ("Watch", "L7"),
    ):
        page.get_by_role("link", name=view, exact=True).click()
        expect(page.locator("main")).to_contain_text(words)
        assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"]


async def _wide_run(data):
    with open_store(data) as store:
        return await stored_run(store, units=[failed(2160)], width=2160, station="other")


def open_one_of_many_points(page, service):
    with ThreadPoolExecutor() as aside:  # Playwright holds this thread's event loop
        run_id = aside.submit(asyncio.run, _wide_run(service.data)).result()
    page.goto(f"{service.url}/#/runs/{run_id}")
    expect(page.locator(".counts")).to_contain_text("2,159 no verdict")
    page.wait_for_function(
        "() => document.querySelector('.dense').offsetHeight === document.querySelector('.grid').clientHeight"
    )
    x, y = page.locator(".dense").evaluate(FIND_RED)
    page.locator(".dense").click(position={"x": x + 2, "y": y + 2})
    expect(page.locator("dialog h1")).to_have_text("SN2160")


def test_an_operators_evening(tmp_path):
    (profiles := tmp_path / "profiles").mkdir()
    (profiles / "screen.yaml").write_text(SCREEN)
    with chromium() as browser, Service(tmp_path, "--sim", "--speed", 300, "--profiles", profiles) as service:
        page = open_page(browser, service.link, {"width": 1280, "height": 800})
        expect(page.locator("#simulated")).to_be_visible()
        assert service.token not in page.url
        load_units(page)
        watch_a_unit_fail(page)
        read_a_pooled_hazard(page)
        pause_and_note(page)
        outlive_a_crash(page, service)
        abort_and_open_the_report(page)
        look_back_on_a_tablet(page)
        open_one_of_many_points(page, service)
        assert page.faults == []
        (run,) = service.get("/api/runs", station="simulator")
        assert (run["status"], run["operator"], run["lot"]) == ("aborted", "Ada", "L7")
        serials = [unit["serial"] for unit in service.get("/api/runs/last/units")]
        assert (serials[:2], len(serials)) == (["0071", "S2"], 11)
        assert "Traceback" not in service.log.read_text()
