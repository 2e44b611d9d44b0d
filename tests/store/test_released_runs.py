"""A store that release 1.0's command line made: one screen to its end, and the same one killed in step 3."""

import gzip

import pytest

from daq.store import open_store
from tests.support.needs import ROOT

FINISHED, KILLED = "20261218-2139-sim-hass-j9xbt5", "20261218-2139-sim-hass-eq0t3j"
HOURS = {"chemical": 0.7154900976292828, "solder": 15.643581132180694}
# By hand: cycles of 28.1 K and, by halves, 29.4 K in 9 min; and half of one of 47.7 K, in 9 to 29 min.
SOLDER_BY_OWN_FREQUENCY = (14.3, 17.7)


@pytest.fixture(autouse=True)
def released(tmp_path):
    (tmp_path / "data").mkdir()
    stored = gzip.decompress((ROOT / "tests/store/release-1.0-runs.db.gz").read_bytes())
    (tmp_path / "data" / "stressrig.db").write_bytes(stored)


def test_its_runs_are_listed_exported_and_reported(cli, tmp_path):
    statuses = {run["run"]: run["status"] for run in cli("runs", "--json").json}
    assert statuses == {FINISHED: "failed", KILLED: "interrupted"}
    assert cli("export", FINISHED, "--out", tmp_path / "out").status == 0
    (tmp_path / "p.yaml").write_text(
        "name: p\nuse: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}\nsteps: [{dwell: 1 h}]\n"
        "models: {chemical: {model: arrhenius, activation_energy: 0.6 eV}, solder: {model: norris-landzberg}}"
    )
    again = cli("exposure", tmp_path / "out/conditions.csv", "--profile", tmp_path / "p.yaml", "--json").json
    assert again["equivalent_hours"]["chemical"] == pytest.approx(HOURS["chemical"])
    assert SOLDER_BY_OWN_FREQUENCY[0] < again["equivalent_hours"]["solder"] < SOLDER_BY_OWN_FREQUENCY[1]
    with open_store(tmp_path / "data") as store:
        assert store.run(FINISHED).summary["equivalent_hours"] == pytest.approx(HOURS)
    assert cli("report", FINISHED, "--out", tmp_path / "r.html").status == 0
    assert "SIM1-11" in (tmp_path / "r.html").read_text("utf-8")


def test_its_killed_run_resumes_with_its_failures(cli):
    result = cli("resume", KILLED, "--json").json
    assert (result["run"], result["ended_by"], result["outages"]) == (KILLED, "completion", 1)
    failed_s = {unit["slot"]: unit["failure"]["elapsed_s"] for unit in result["units"] if unit["failure"]}
    assert failed_s.items() >= {"8": 242.0, "11": 122.0}.items()
    own = {unit["slot"]: unit["equivalent_hours"] for unit in result["units"]}
    assert (own["8"], own["11"]) == ({}, {})  # release 1.0 did not note what they had earned by then
    assert all(hours == result["equivalent_hours"] for slot, hours in own.items() if slot not in failed_s)
