"""The main job from the command line, as a subscriber and a spreadsheet see it."""

import asyncio
import csv
import math
from itertools import pairwise

import pytest
import rainflow

from daq.store import open_store
from tests.support.mosquitto import Listener, mosquitto, until  # noqa: F401


def test_hass_psu_streams_what_it_stores_and_its_figures_can_be_recomputed(cli, mosquitto, tmp_path):  # noqa: F811
    with Listener(mosquitto.port) as listener:
        done = cli("run", "hass-psu", "--sim", "--seed", 1, "--mqtt", mosquitto.url, "--json")
        asyncio.run(until(lambda: any(status["status"] == "offline" for status in listener.on("status"))))
    result = done.json
    assert (done.status, result["outcome"], result["simulated"]) == (1, "failed", True)
    assert result["duration_h"] == pytest.approx(3, abs=0.15)

    exposures, hazards = listener.on("exposure"), listener.on("hazard")
    solder = [exposure["equivalent_hours"]["solder"] for exposure in exposures]
    assert solder == sorted(solder)
    assert len(set(solder)) > 100
    assert {hazard["failures"] for hazard in hazards} == {0, 1, 2, 3, 4}
    with open_store() as store:
        for topic, heard in (
            ("exposure", exposures[-1]),
            ("hazard", hazards[-1]),
            ("run", listener.on("run")[-1]),
        ):
            assert store.snapshot("last", topic).items() <= heard.items()
        assert listener.seqs() == list(range(1, store.run("last").last_seq + 1))
    assert exposures[-1]["equivalent_hours"] == result["equivalent_hours"]

    assert cli("export", "last", "--out", tmp_path / "out").status == 0
    with (tmp_path / "out" / "conditions.csv").open(encoding="utf-8-sig") as file:
        read = [row for row in csv.DictReader(file) if row["temperature"]]  # a search leaves a gap
    rows = [(float(row["elapsed_s"]) / 3600, float(row["temperature"])) for row in read]
    assert max(celsius for _, celsius in rows) == pytest.approx(80, abs=2)
    assert result["equivalent_hours"] == pytest.approx(recomputed(rows), rel=0.01)


def recomputed(rows):
    """Weglinski's three formulas over another implementation's rainflow count."""
    kelvin = [(hours, celsius + 273.15) for hours, celsius in rows]
    rates = [(hours, math.exp(0.6 / 8.617333262e-5 * (1 / 318.15 - 1 / t))) for hours, t in kelvin]
    # The full swings repeat at the screen's pace. The way in and the way out are half a cycle each.
    rises = [b[0] for a, b in pairwise(rows) if a[1] < 50 <= b[1]]
    fatigue = solder = 0.0
    for span, mean, count, first, last in rainflow.extract_cycles([t for _, t in kelvin]):
        if span > 2:
            period_h = rises[-1] - rises[-2] if span > 80 else 2 * (rows[last][0] - rows[first][0])
            hours = 6 * count * (span / 20) ** 2
            fatigue += hours
            solder += (
                hours * math.exp(1414 * (1 / 318.15 - 1 / (mean + span / 2))) * (period_h / 6) ** (1 / 3)
            )
    return {
        "chemical": sum((b[0] - a[0]) * (a[1] + b[1]) / 2 for a, b in pairwise(rates)),
        "fatigue": fatigue,
        "solder": solder,
    }


def test_plain_lines_off_a_terminal_with_the_users_serial_numbers(cli, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "name: quick\nsimulated_rig: hass-psu\nmeasure: {output: {every: 10 s, min: 11.4 V}}\n"
        "steps: [{voltage: 48 V, power: on, dwell: 1 min}]"
    )
    (tmp_path / "u.csv").write_text("Slot;Serial\n1;007\n2;[bold]x\n")
    done = cli(
        "run", tmp_path / "p.yaml", "--sim", "--units", tmp_path / "u.csv", "--junit", tmp_path / "j.xml"
    )
    assert done.status == 0
    assert "\x1b" not in done.out
    assert all(
        words in done.out for words in ("step 1: 48 V, power on", " left; ", "007      PASS", "[bold]x  PASS")
    )
    assert (tmp_path / "j.xml").read_text().count("<testcase") == 2


def test_the_profile_of_the_manual_runs_on_a_generated_rig(cli, tmp_path):
    (tmp_path / "p.yaml").write_text("""
name: psu-hass
control: product
use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models: {solder: {model: norris-landzberg}}
measure: {output: {every: 10 s, min: 11.4 V, max: 12.6 V}}
steps:
  - {temperature: -10 C, rate: 12 C/min, dwell: 1 min, voltage: 48 V, power: on}
  - {temperature: 50 C, rate: 12 C/min, dwell: 2 min, vibration: 10 Grms, load: 8 A, power: {on_for: 60 s, off_for: 10 s}}
""")  # noqa: E501
    assert cli("run", tmp_path / "p.yaml", "--sim", "--json").json["outcome"] == "passed"
