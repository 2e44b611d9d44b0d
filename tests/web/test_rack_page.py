"""A rack on the page, in a real browser."""

from playwright.sync_api import expect

from tests.support.browser import Service, chromium, open_page
from tests.support.racks import HEAD, physics
from tests.support.stored_rack import RIG, STEPS

SHORT = '  faults: [{fault: unit-shorts, slot: "2", at: 60 s}]\n'
WAIT = "  - {dwell: 1 min, prompt: Look}\n  - {dwell: 1 min}\n"
expect.set_options(timeout=60_000)


def test_a_short_is_cut_off_while_the_rest_go_on(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "rig.yaml").write_text(RIG + physics() + SHORT)
    (tmp_path / "profiles/rack.yaml").write_text(f"simulated_rig: ../rig.yaml{HEAD}{STEPS}{WAIT}")
    arguments = ("--sim", "--speed", "300", "--profiles", tmp_path / "profiles")
    with Service(tmp_path, *arguments) as service, chromium() as browser:
        page = open_page(browser, service.link)
        page.get_by_role("link", name="Start a run").click()
        page.get_by_label("Slot 1", exact=True).click()
        page.keyboard.type("A1\nA2\nA3\n")
        page.get_by_label("Operator").fill("QA")
        page.get_by_role("button", name="Start", exact=True).click()
        expect(page.locator(".state")).to_contain_text("Needs you")
        expect(page.locator(".output")).to_contain_text(["logic● on5.00 V", "supply● on48.0 V", "loads● on"])
        expect(page.locator(".counts")).to_contain_text("1 cut off1 empty")
        cells = page.locator(".grid button")
        expect(cells).to_contain_text(["°C", "off: shorted", "°C"])
        expect(page.locator(".trend")).to_contain_text("Hottest unit")
        expect(page.locator(".trend .key").last).to_contain_text("logicsupplyloads")
        cells.first.click()
        expect(page.locator("dialog .own")).to_contain_text("its own load")
        expect(page.locator("dialog .own")).to_contain_text("Its own equivalent field time")
        assert page.faults == []
