import csv
from pathlib import Path

import pytest

from daq.profile.builtin import PROFILES
from daq.profile.matching import check_match
from daq.profile.profile import load_profile
from daq.runner.simulated import rig_for

TRIAL = """name: trial
factors:
  cold: [-40 C, -20 C]
  stay: [5 min, 10 min]
profile:
  steps:
    - {temperature: $cold, dwell: $stay}
"""


def sheet(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def levels(found, of):
    return {effect["term"]: [level[of] for level in effect["levels"]] for effect in found.json["effects"]}


def test_condras_screen_experiment_becomes_his_eight_profiles(design):
    assert design("array condra-screen --out cards --plot array.svg").status == 0
    rows = sheet("cards/runs.csv")
    assert sorted(int(row["order"]) for row in rows) == list(range(1, 9))
    for row, printed in zip(rows, sheet(PROFILES / "data" / "condra-screen-results.csv"), strict=True):
        assert all(row[key] == printed[key] for key in ("vibration", "cycling", "power", "monitor"))
        profile = load_profile(Path("cards", row["file"]))
        check_match(profile, rig_for(profile))
        steps = [step for _, step in profile.steps()]
        assert (profile.name, profile.product) == (row["profile"], "cpu-card")
        assert any(step.vibration == 22 for step in steps) == (row["vibration"] == "on")
        assert any(step.temperature == 80 for step in steps) == (row["cycling"] == "on")
        assert any(getattr(step.power, "on_for", 0) == 5 for step in steps) == (row["power"] == "cycled")
        assert (profile.spec.measure["rail"].max is None) == (row["monitor"] == "self")


@pytest.mark.parametrize(("array", "factors", "count"), [("L12", 11, 2), ("L16", 15, 2), ("L27", 13, 3)])
def test_a_full_array_comes_back_with_the_effects_put_in(design, array, factors, count):
    lines = [f"  f{n}: {[f'{level} min' for level in range(1, count + 1)]}" for n in range(factors)]
    steps = [f"    - dwell: $f{n}" for n in range(factors)]
    Path("full.yaml").write_text(
        "\n".join(["name: full", "factors:", *lines, "profile:", "  steps:", *steps])
    )
    assert design("array full.yaml --out runs --json").json["array"] == array
    header, *rows = Path("runs/runs.csv").read_text(encoding="utf-8").splitlines()
    for run, row in enumerate(sheet("runs/runs.csv")):
        dwells = [step.dwell / 60 for _, step in load_profile(Path("runs", row["file"])).steps()]
        rows[run] += f",{sum(n * dwell for n, dwell in enumerate(dwells))}"
    Path("results.csv").write_text("\n".join([f"{header},y", *rows]), encoding="utf-8")
    means = levels(design("effects results.csv --response y --json"), "mean")
    assert [second - first for first, second, *_ in means.values()] == pytest.approx(range(factors))


def test_results_are_never_written_over(design):
    Path("trial.yaml").write_text(TRIAL)
    design("array trial.yaml --out runs")
    assert sheet("runs/runs.csv")[0]["cold"] == "'-40 C"  # or a spreadsheet would take it for a formula
    Path("runs/runs.csv").write_text("my results")
    assert design("array trial.yaml --out runs").status == 2
    assert Path("runs/runs.csv").read_text() == "my results"


def test_a_simulated_rig_beside_the_experiment_is_still_found(design):
    Path("bench.yaml").touch()
    Path("trial.yaml").write_text(TRIAL + "  simulated_rig: bench.yaml\n")
    design("array trial.yaml --out runs")
    assert Path("runs", load_profile("runs/run-01.yaml").spec.simulated_rig).samefile("bench.yaml")


DOUBLING = (
    "".join(f"  f{n}: {{a: [{f'$f{n + 1}, ' * 9}], b: []}}\n" for n in range(9)) + "  f9: {a: [], b: []}\n"
)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("-20 C", "-20", 3, "in run 5, temperature: -20 has no unit"),
        ("$stay", "$stya", 7, "did you mean 'stay'"),
        ("dwell:", "dwel:", 7, "did you mean 'dwell'"),
        ("10 min", "$stay", 4, "inside its own level"),
        ("10 min", "5 min", 4, "same level twice"),
        (", 10 min", "", 4, "2 to 9 levels"),
        ("10 min", "{a: b}", 4, "name the levels"),
        ("  stay", "  order", 4, "run sheet"),
        ("profile:", "interactions: [cold*hot]\nprofile:", 5, "two different factors"),
        ("profile:", "array: L12\ninteractions: [cold*stay]\nprofile:", 5, "do not fit L12"),
        ("profile:", "array: L9\nprofile:", 5, "'L8', 'L12', 'L16' or 'L27'"),
        ("profile:\n  steps:\n", f"{DOUBLING}profile:\n  steps:\n    - $f0\n", None, "limit of 50000 values"),
    ],
)
def test_a_mistake_names_its_line_and_nothing_is_written(design, old, new, line, words):
    Path("trial.yaml").write_text(TRIAL.replace(old, new))
    refused = design("array trial.yaml --out runs")
    assert refused.status == 2
    assert f"trial.yaml:{line or ''}" in refused.err
    assert words in refused.err
    assert not Path("runs").exists()


def test_condras_thermostats(design):
    found = design("effects condra-thermostat --response mean --json --plot effects.svg")
    means = {term: [round(mean, 3) for mean in both] for term, both in levels(found, "mean").items()}
    assert (means["E"], means["H"], means["A"]) == ([3.650, 2.317], [3.450, 2.517], [3.067, 2.900])
    assert found.json["ranking"][:2] == ["E", "H"]
    assert (found.json["orthogonal"], found.json["error_dof"], found.json["effects"][0]["p"]) == (
        True,
        0,
        None,
    )


@pytest.mark.parametrize(
    ("response", "vibration", "cycling", "power"),
    [("component_screen", [14, 4], [12, 6], [6, 12]), ("component_aging", [14, 5], [11, 8], [11, 8])],
)
def test_condras_response_tables(design, response, vibration, cycling, power):
    found = design(f"effects condra-screen-results --response {response} --interaction power*cycling --json")
    totals = levels(found, "total")
    assert (totals["vibration"], totals["cycling"], totals["power"]) == (vibration, cycling, power)


def test_a_level_is_one_level_however_it_is_spelled(design):
    rows = "1,d\u00e9j\u00e0,1\n2,DE\u0301JA\u0300,3\n3,'-40 C,5\n4,-40C,7\n"
    Path("r.csv").write_text(f"run,kind,y\n{rows}", encoding="utf-8")
    assert levels(design("effects r.csv --response y --json"), "mean") == {"kind": [2, 6]}


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("3,onn,7", "r.csv:6: column 'shake': has a level"),
        ("3,,7", "r.csv:6:"),
        ("3,ON,", "r.csv:6: column 'y'"),
    ],
)
def test_a_slip_in_the_results_names_its_line(design, row, words):
    Path("r.csv").write_text(f"run,shake,y\n1,on,1\n2,on,2\n3,off,3\n4,off,5\n{row}\n6,off,4\n")
    refused = design("effects r.csv --response y")
    assert (refused.status, words in refused.err) == (2, True)
