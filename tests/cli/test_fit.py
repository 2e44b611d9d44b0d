import math
from datetime import timedelta

import pytest

from daq.records import Channel, Conditions, Group
from daq.reliability.fitting.examples import EXAMPLES
from daq.store import open_store
from tests.support import runs

FLUID = ("insulating-fluid", "--stress", "voltage:power")
MODES = (
    "time,status,count,mode\n10,F,1,via\n30,F,1,via\n20,F,1,$x_[b]\n40,F,1,$x_[b]\n5,F,1,fixture\n95,S,1,\n"
)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="life.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def test_an_example_by_name_and_by_path(cli):
    result = cli("fit", "jpl-tantalum", "--json").json
    expected = {
        "mu": 18.099132,
        "sigma": 3.760372,
        "loglik": -7649.31978,
        "shape": 0.26593,
        "scale": 7.2503e7,
    }
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert (result["distribution"], round(result["screen_hours"], 2)) == ("weibull", 24.93)
    said = cli("fit", EXAMPLES["jpl-tantalum"])
    assert said.status == 0
    assert all(words in said.out for words in ("3129 units, 577 failed", "0.2659", "90 % bounds", "24.93 h"))


def test_a_ranking_leads_to_the_best_distribution_unless_one_is_named(cli):
    result = cli("fit", "jpl-tantalum", "--rank", "--json").json
    assert result["distribution"] == result["ranking"][0]["distribution"] == "lognormal"
    assert all(each["anderson_darling"] > 0 for each in result["ranking"])
    assert cli("fit", "jpl-tantalum", "--rank", "--dist", "SEV", "--json").json["distribution"] == "sev"


def test_failures_in_one_interval_are_not_ranked(cli, saved):
    path = saved("last_good,time,status,count\n40,50,failed,6\n,100,survived,20\n")
    result = cli("fit", path, "--rank", "--json").json
    assert (result["fitted"], result["ranking"]) == (False, [])


def test_cycles_are_not_called_hours(cli, saved):
    said = cli("fit", saved("cycles,status\n3,F\n40,F\n900,F\n9000,F\n20000,S\n")).out
    assert "failed by 20000 cycles" in said
    assert not any(words in said for words in ("FIT", "Screen length", "/h"))


def test_against_stress(cli):
    result = cli("fit", *FLUID, "--use", "Voltage=20", "--quantile", "10%", "--json").json
    assert result["exponents"] == pytest.approx({"voltage": 17.729587})
    log_b10 = 64.847215 - 17.729587 * math.log(20) + 1.2877386 * math.log(-math.log(0.9))
    assert result["quantiles"][0]["value"] == pytest.approx(math.exp(log_b10), rel=1e-4)
    assert (result["time_unit"], result["screen_hours"], result["common_shape"]["levels"]) == ("min", None, 7)


def test_arrhenius_from_fahrenheit(cli, saved):
    path = saved("Hours,State,Temp (°F)\n900,F,185\n1100,F,185\n90,F,257\n110,F,257\n")
    options = ("--dist", "exponential", "--stress", "temperature:arrhenius", "--use", "temperature=185F")
    result = cli("fit", path, *options, "--json").json
    assert result["activation_ev"] == pytest.approx(8.617333262e-5 * math.log(10) / (1 / 358.15 - 1 / 398.15))
    assert result["mean"]["value"] == pytest.approx(1000)


def test_step_stress(cli, saved, tmp_path):
    life = saved("time,status\n2,F\n5,F\n11,F\n12,F\n13,F\n14,S\n")
    steps = saved("Duration (min),Bias (V)\n600,1\n240,2\n", "steps.csv")
    options = ("--dist", "exponential", "--stress", "voltage:power", "--use", "voltage=1V")
    result = cli("fit", life, "--steps", steps, *options, "--json", "--plot", tmp_path / "steps.png").json
    assert result["mean"]["value"] == pytest.approx(47 / 2, rel=1e-5)


def test_modes_and_risk_sites(cli, saved, tmp_path):
    fit = ("fit", saved(MODES), "--dist", "exponential")
    result = cli(*fit, "--by-mode", "--json", "--plot", tmp_path / "modes.svg").json
    assert result["modes"]["via"]["mean"]["value"] == pytest.approx(200 / 2)
    assert result["modes"]["fixture"]["fitted"] is False
    assert "$x_[b]: 6 units, 2 failed" in cli(*fit, "--by-mode").out
    assert cli(*fit, "--mode", "via", "--json").json["mean"]["value"] == pytest.approx(100)
    result = cli(*fit, "--exclude", "fixture", "--json").json
    assert (result["failures"], result["notes"][0]) == (4, "Counted as survivors: 1 failure (fixture).")
    product = cli(*fit, "--sites", "via=3", "--sites", "$x_[b]=5", "--json").json["product"]
    assert product[0]["hazard"]["value"] == pytest.approx(8 / 100)
    assert "no failure rate for the product" in cli(*fit, "--sites", "via=3", "--sites", "fixture=1").out


def test_no_failures_give_a_bound(cli, saved):
    said = cli(
        "fit", saved("time,status,count\n100,survived,22\n"), "--assume-shape", "2", "--at", "3000 min"
    )
    assert said.status == 0
    assert (
        "no failures. Assuming a Weibull shape of 2, with 90 % confidence at most 2.58 % fail by 50 h"
        in said.out
    )


def test_an_ambiguous_file_names_the_option_that_settles_it(cli, saved):
    path = saved("time,status\n1,1\n2,1\n4,1\n9,0\n")
    refused = cli("fit", path)
    assert (refused.status, "--failed 1" in refused.err) == (2, True)
    assert cli("fit", path, "--failed", "1", "--json").json["failures"] == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("jpl-cmos", "--defective", "--at", "1d"), "escape a screen that long"),
        (("jpl-mariner69", "--nonparametric", "--bounds", "wald"), "no distribution assumed"),
        ((*FLUID, "--two-rate", "--use", "voltage=20"), "acceleration factor is enough"),
        ((*FLUID, "--rank"), "best first"),
    ],
)
def test_every_model_prints_and_draws(cli, tmp_path, arguments, words):
    assert words in cli("fit", *arguments, "--plot", tmp_path / "plot.pdf").out
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("jpl-tantlum",), "The examples are"),
        (("absent.csv",), "absent.csv"),
        (("jpl-cmos", "--dist", "gamma"), "choose from weibull"),
        (("jpl-cmos", "--stress", "temperature"), "temperature:arrhenius"),
        (("jpl-cmos", "--stress", "temperature:arrhenius"), "no stress columns"),
        (("jpl-cmos", "--confidence", "90"), "90 % or 0.9"),
        (("jpl-cmos", "--at", "0"), "above zero"),
        (("jpl-cmos", "--at", "nan"), "not a number"),
        (("jpl-cmos", "--quantile", "10"), "10% or 0.1"),
        (("jpl-cmos", "--sites", "-1"), "above zero"),
        (("jpl-cmos", "--by-mode"), "no failure has a mode"),
        (("jpl-cmos", "--two-rate"), "needs a stress"),
        (("jpl-cmos", "--defective", "--rank"), "cannot be used together"),
        (("jpl-cmos", "--lot", "7"), "not both"),
        (("jpl-cmos", "--plot", "plot.doc"), ".png, .svg or .pdf"),
        (("insulating-fluid", "--stress", "voltage:linear"), "choose from arrhenius"),
        ((*FLUID, "--dist", "normal"), "log life"),
        ((*FLUID, "--at", "5"), "--use"),
        ((*FLUID, "--use", "voltage=0"), "above 0"),
        ((*FLUID, "--use", "humidity=50"), "no stress named 'humidity'"),
        (("--since", "14/03/2026"), "2026-03-14"),
    ],
)
def test_bad_input(cli, arguments, words):
    refused = cli("fit", *arguments)
    assert (refused.status, refused.out) == (2, "")
    assert words in refused.err


@pytest.fixture
async def stored(tmp_path):
    """Lot A at 85 °C, lot B ten days later at 125 °C, and a simulated run. In each, two units fail."""
    channels = tuple(Channel(f"scanner:{n}", str(n), "via", 10) for n in (1, 2, 3))
    ids = []
    with open_store(tmp_path / "data", create=True) as store:
        for lot, days, celsius, hours in (("A", 0, 85.0, 100), ("B", 10, 125.0, 10), ("C", 20, 85.0, 1)):
            units = [
                runs.failed(1, hours, hours),
                runs.failed(2, 3 * hours, 3 * hours),
                runs.passed(3, 6 * hours),
            ]
            header = {"lot": lot, "started": runs.START + timedelta(days), "simulated": lot == "C"}
            bodies, groups = [Conditions(air_c=celsius)] * 5, (Group("output", "V", channels),)
            ids.append(await runs.stored_run(store, bodies, units, groups=groups, **header))
    return ids


@pytest.mark.parametrize(
    ("choice", "mean"),
    [
        (("--product", "PSU-400", "--profile", "screen"), 275),
        (("--lot", "A"), 500),
        (("--since", "2026-03-20"), 50),
        (("--until", "2026-03-15"), 500),
        (("--simulated",), 5),
        (("--run", "last"), 5),
    ],
)
def test_stored_runs_are_chosen_and_simulated_ones_kept_apart(cli, stored, choice, mean):
    result = cli("fit", *choice, "--dist", "exponential", "--json").json
    assert result["mean"]["value"] == pytest.approx(mean)
    assert result["simulated"] == ("SIMULATED" in result["source"]) == (mean == 5)
    assert any("mix levels of temperature" in note for note in result["notes"]) == (mean == 275)


def test_stored_runs_carry_their_stresses_sites_and_exclusions(cli, stored, tmp_path):
    fit = ("fit", "--dist", "exponential", "--json")
    options = ("--stress", "temperature:arrhenius", "--use", "temperature=85", "--sites", "via=40")
    assert cli(*fit, *options).json["product"][0]["hazard"]["value"] == pytest.approx(4 / 500)
    with open_store(tmp_path / "data") as store:
        store.annotate(stored[0], ["SN1"], who="operator", excluded=True, reason="loose clip")
    result = cli(*fit, "--lot", "A").json
    assert (result["failures"], result["notes"]) == (1, ["Excluded: 1 failure (loose clip)."])
    assert cli(*fit, "--lot", "Z").status == 2
