"""A HALT by hand in a real browser, against units whose margins the simulator knows."""

from playwright.sync_api import expect

import daq
from tests.support.browser import Service, chromium, open_page
from tests.support.served_rig import RIG
from tests.web.test_read_point_page import button

WORLD = "margins: {cold: [-25 C, -45 C], spread: 0 %}, product: {lag: 20 s}, chamber: {cooling: 30 C/min}"
RIG_TEXT = RIG.replace("0.25 s", "10 s").replace("simulation: {", f"simulation: {{{WORLD}, ")
WATCHED = """
name: looked-at
simulated_rig: ../rig.yaml
measure: {output: {every: 30 s, min: 11.4 V, max: 12.6 V}}
steps: [{dwell: 1 min}]
"""


def go(page, service, **fields):
    before = service.get("/api/station")["live"]["step"]
    for label, text in fields.items():
        page.get_by_label(label).fill(text)
    button(page, "Go").click()
    service.until(lambda now: now["live"]["step"] > before and now["live"]["by_hand"]["waiting"])
    expect(page.get_by_label("Temperature (C)")).to_have_value("")


def test_a_halt_by_hand_finds_the_simulators_limits_and_is_saved(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "rig.yaml").write_text(RIG_TEXT)
    (tmp_path / "profiles/looked-at.yaml").write_text(WATCHED)
    arguments = (
        "--sim",
        "--speed",
        "300",
        "--manual",
        "--left-alone",
        "24h",
        "--profiles",
        tmp_path / "profiles",
    )
    with Service(tmp_path, *arguments) as service, chromium() as browser:
        page = open_page(browser, service.link)
        page.get_by_role("link", name="Start", exact=True).click()
        page.get_by_label("Operator").fill("QA")
        expect(button(page, "Start")).to_be_enabled()
        page.get_by_label("No serial numbers").check()
        page.get_by_role("button", name="Drive by hand").click()
        service.until(lambda now: now["live"] and now["live"]["by_hand"]["waiting"])
        page.get_by_label("Temperature (C)").fill("900")
        button(page, "Go").click()
        expect(page.locator(".hand .problem")).to_contain_text("beyond the limits")
        page.get_by_role("combobox", name="Power").select_option("on")
        go(page, service, Temperature="25", Voltage="24", Dwell="5")
        for celsius in ("-20", "-30", "25", "-50", "25"):
            go(page, service, Temperature=celsius)
        page.get_by_role("button", name="Mark SIM1-1 stopped").click()
        expect(page.get_by_role("button", name="Mark SIM1-1 recovered")).to_be_visible()
        button(page, "Finish").click()
        button(page.locator("dialog"), "Finish").click()
        service.until(lambda now: now["state"] == "idle")
        with page.expect_download() as download:
            page.get_by_role("link", name="Save as a profile").click()
        download.value.save_as(saved := tmp_path / "saved.yaml")
        assert page.faults == []
        found = service.get("/api/runs/last/unit", slot="2")["details"]["limits"]["cold, by hand"]
    assert [found[key]["cold"] for key in ("operating", "failed_at", "survived", "destruct")] == [
        -20,
        -30,
        -30,
        -50,
    ]
    again = daq.run(saved, sim=True, data=tmp_path / "again")
    assert (again.outcome, again.conditions()["setpoint_c"].min()) == ("failed", -50)


def test_a_station_that_does_not_allow_it(tmp_path):
    with Service(tmp_path, "--sim") as service:
        assert "--manual" in service.post("/api/by-hand", status=409, profile="halt")["error"]
        service.post("/api/queue", profile="halt")
        service.until(lambda now: now["live"])
        refusal = service.post("/api/runs/last/step", status=409, step="temperature: 50 C")
        assert "follows a profile" in refusal["error"]
