"""The operator's path through a read point, in a real browser against a real service."""

from playwright.sync_api import expect

from daq.station.users import Users
from tests.support.browser import TABLET, Service, chromium, open_page
from tests.support.processes import wait_for
from tests.support.served_rig import RIG

DAMP = """
name: damp
simulated_rig: hass-psu
measure: {output: {every: 1 min, min: 11.4 V, max: 12.6 V}}
steps:
  - temperature: 60 C
    rate: 10 C/min
    voltage: 48 V
    power: on
    dwell: 900 h
    read_points: [10 min]
    back_within: 96 h
"""
expect.set_options(timeout=60_000)


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def begin(page, change):
    button(page, "Amend").click()
    page.get_by_role("combobox", name="Change").select_option(change)
    page.get_by_label("Reason").fill("as planned")


def record(page, says):
    button(page, "Record").click()
    expect(page.locator("#toast")).to_contain_text(says)


def swap_and_rename(page):
    begin(page, "Remove units")
    page.get_by_label("2: A2").check()
    record(page, "removed A2 from slot 2")
    begin(page, "Add a unit")
    page.get_by_role("combobox", name="Slot").select_option("2")
    page.get_by_role("textbox", name="Serial number").fill("A1")
    button(page, "Record").click()
    expect(page.locator("dialog .problem")).to_contain_text("'A1' is, or was, the unit in slot 1")
    page.get_by_role("textbox", name="Serial number").fill("NEW")
    record(page, "added NEW in slot 2")
    begin(page, "Correct a serial number")
    page.get_by_role("combobox", name="Unit").select_option("A3")
    page.get_by_label("Its right serial number").fill("<b>B3")
    record(page, "from A3 to <b>B3")


def change_the_plan(page):
    begin(page, "Extend the test")
    page.get_by_label("By how much").fill("100 h")
    record(page, "extended the dwell")
    begin(page, "Change a limit")
    page.get_by_role("combobox", name="Limit").select_option("output.max")
    page.get_by_label("New value").fill("12.8 V")
    record(page, "from 12.6 V to 12.8 V")
    begin(page, "Replace an instrument")
    page.get_by_role("combobox", name="Instrument").select_option("scanner")
    button(page, "Record").click()
    expect(page.locator("dialog .problem")).to_contain_text("connect the new one first")
    button(page, "Cancel").click()


def enter_results(page):
    def upload(text):
        page.get_by_label("Table").set_input_files({"name": "b.csv", "mimeType": "text/csv", "buffer": text})

    begin(page, "Enter bench results")
    upload(b"serial,result\nA1,pass\nA4,maybe\n")
    expect(page.locator(".bench")).to_contain_text("b.csv:3: column 'result': 'maybe' is neither")
    upload(b"serial,result,output (V),note\nA1,pass,12.1,\nA4,fail,12.0,cracked\n")
    expect(page.locator(".bench tbody tr")).to_contain_text(["A1passoutput 12.1 V", "A4FAIL"])
    record(page, "2 units, of which 1 failed")


def look_at_the_units(page, service):
    cells = page.locator(".grid button")
    expect(cells).to_contain_text(["A1", "Removed", "2#2 · addedNEW", "renamed<b>B3", "Fail"])
    expect(cells.nth(2)).to_contain_text(" V")
    cells.nth(2).click()
    expect(page.locator("dialog")).to_contain_text("Added NEW in slot 2")
    button(page, "Close").click()
    old, new = (service.get("/api/runs/last/unit", slot=key)["channels"][0] for key in ("2", "2#2"))
    swapped_s = service.get("/api/runs/last/amendments")[0]["elapsed_s"]
    assert max(old["elapsed_s"]) < swapped_s < min(new["elapsed_s"])
    button(page, "1 read point · 6 amendments").click()
    expect(page.locator("dialog table").last.locator("tbody tr")).to_contain_text(["QA Lead"] * 6)
    button(page, "Close").click()


def test_the_checks_findings_and_an_overstay(tmp_path):
    (tmp_path / "profiles").mkdir()
    fault = "faults: [{fault: cable-out, instrument: scanner, at: 3 min}]"
    (tmp_path / "rig.yaml").write_text(RIG.replace("simulation: {", f"simulation: {{{fault}, "))
    brief = DAMP.replace("hass-psu", "../rig.yaml").replace("60 C", "23 C").replace("[10 min]", "[1 min]")
    (tmp_path / "profiles/damp.yaml").write_text(brief.replace("96 h", "2 min"))
    arguments = ("--sim", "--speed", "30", "--profiles", tmp_path / "profiles")
    with Service(tmp_path, *arguments) as service, chromium() as browser:
        service.post("/api/queue", profile="damp")
        page = open_page(browser, service.link, TABLET)
        expect(page.locator(".back")).to_contain_text("OVERDUE")
        expect(page.locator(".record")).to_contain_text("1 deviation")
        button(page, "Continue").click()
        button(page, "Check and go on").click()
        page.get_by_label("Your name").fill("QA")
        button(page.locator("dialog"), "Sign in").click()
        expect(page.locator(".findings")).to_contain_text("The run does not go on yet: scanner")
        expect(page.locator(".banner.chamber")).to_contain_text("MAY BE OPENED")
        assert page.faults == []


def test_through_a_read_point_and_a_restart(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/damp.yaml").write_text(DAMP)
    arguments = (
        "--sim",
        "--speed",
        "120",
        "--profiles",
        tmp_path / "profiles",
        "--allow-host",
        "bay.example",
    )
    with Service(tmp_path, *arguments) as service, chromium() as browser:
        users = Users(service.data)
        page = open_page(browser, f"{service.url}/#token={users.add('QA Lead', 'amend')[1]}")
        expect(page.locator("#operator")).to_have_text("QA Lead · may amend")
        service.post("/api/queue", profile="damp", units={slot: f"A{slot}" for slot in "1234"})
        waiting = service.post("/api/queue", profile="damp")
        banner = page.locator(".banner.chamber")
        expect(banner).to_contain_text("THE CHAMBER MAY BE OPENED")
        expect(banner).to_contain_text("Back under stress within 9")
        swap_and_rename(page)

        service.kill()
        state = service.start().until(lambda state: state["live"])
        assert (state["live"]["read_point"]["stage"], state["hold"]) == ("open", None)
        assert [order["id"] for order in state["queue"]] == [waiting["id"]]
        expect(banner).to_contain_text("THE CHAMBER MAY BE OPENED")
        change_the_plan(page)
        enter_results(page)
        button(page, "Continue").click()
        button(page, "Check and go on").click()
        wait_for(lambda: not service.get("/api/station")["live"]["read_point"])
        expect(banner).to_have_count(0)
        look_at_the_units(page, service)

        button(page, "Open the chamber").click()
        button(page, "Make a read point").click()
        expect(banner).to_contain_text("KEEP THE CHAMBER SHUT")
        expect(banner).to_contain_text("Read point for QA Lead. Power is off")
        users.remove("QA Lead")
        expect(page.locator("#banners")).to_contain_text("LOCKED")
        expect(page.locator(".grid")).to_have_count(0)
        assert page.faults == []
