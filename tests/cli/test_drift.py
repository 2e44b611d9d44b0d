import csv

import openpyxl
import pytest

from tests.support.needs import reference_file

RATES = {"A": 0.001, "B": 0.002, "C": 0.0025, "D": 0.004, "E": 0.0}
HOURS = (0, 168, 500, 1000)
CROSSES = {"A": 5000, "B": 2500, "C": 2000, "D": 1250, "E": None}  # 105 ohm, from 100


def ohms(unit, hours):
    return f"{100 + RATES[unit] * hours:.4f}"


def long(header="unit,time,value", row="{unit},{hours},{value}"):
    rows = (
        row.format(unit=unit, hours=at, days=at / 24, value=ohms(unit, at)) for unit in RATES for at in HOURS
    )
    return "\n".join([header, *rows]) + "\n"


def lines(header, rows):
    return "\n".join(",".join(map(str, row)) for row in [header, *rows]) + "\n"


BY_UNIT = lines(
    ["Hours", *(f"{u} (ohm)" for u in RATES), "Oven temp"],
    [[t, *(ohms(u, t) for u in RATES), 85] for t in HOURS],
)
BY_TIME = lines(
    ["Serial", "Initial", "168 h", "500h", "1000 hours"], [[u, *(ohms(u, t) for t in HOURS)] for u in RATES]
)
DATES = {0: "2026-01-01 00:00", 168: "2026-01-08 00:00", 500: "2026-01-21 20:00", 1000: "2026-02-11 16:00"}
DATED = lines(["SN", "Date", "R"], [[u, DATES[t], ohms(u, t)] for t in HOURS for u in RATES])


@pytest.fixture
def drift(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "drift.csv").write_text(text, encoding="utf-8")
        return cli("drift", tmp_path / "drift.csv", *options)

    return run


def crosses(result):
    return {unit["unit"]: unit["crosses_h"] for unit in result.json["units"]}


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (long(), "105"),
        (long(), "rise=5%"),
        (long(), "+5 %"),
        (long(), "rise=5"),
        (long("Serial;Time (d);Resistance (mΩ)", "{unit};{days};{value}").replace(".", ","), "0.105 ohm"),
        (long("Sample,Hours,Leakage", "{unit},{hours},{value} nA"), "max=0.105uA"),
        (long("unit,time,Voltage (kV),temperature", "{unit},{hours},{value},85"), "105000V"),
        (BY_UNIT, "105ohm"),
        (BY_UNIT.replace("(ohm)", "（OHM）"), "105ohm"),
        (BY_TIME, "105"),
        (DATED, "105"),
    ],
)
def test_layouts_units_and_limits(drift, text, limit):
    result = drift(text, "--limit", limit, "--path", "line", "--json")
    assert crosses(result) == pytest.approx(CROSSES)
    assert (result.json["path"], result.json["life"]["units"], result.json["life"]["failures"]) == (
        "line",
        5,
        4,
    )


def test_a_workbook(cli, tmp_path):
    book = openpyxl.Workbook()
    for row in [["Drift of lot 7"], [], *csv.reader(BY_UNIT.splitlines())]:
        book.active.append([float(cell) if cell[0].isdigit() else cell for cell in row])
    book.save(tmp_path / "drift.xlsx")
    assert crosses(cli("drift", tmp_path / "drift.xlsx", "--limit", 105, "--json")) == pytest.approx(CROSSES)


def test_a_lower_limit_and_both(drift):
    text = lines(
        ["time", "up", "down", "gaps"], [[t, 12 + t / 1e4, 12 - t / 5e3, "" if t else 12] for t in HOURS]
    )
    assert crosses(drift(text, "--limit", 11.4, "--json")) == pytest.approx(
        {"up": None, "down": 3000, "gaps": None}
    )
    both = drift(text, "--limit", "min=11.4", "--limit", "max=12.6", "--path", "origin", "--json")
    assert crosses(both) == pytest.approx({"up": 6000, "down": 3000, "gaps": None})


def test_the_life_is_that_of_fit(drift, cli, tmp_path):
    (tmp_path / "life.csv").write_text("time,status\n5000,F\n2500,F\n2000,F\n1250,F\n1000,S\n")
    expected = cli("fit", tmp_path / "life.csv", "--dist", "lognormal", "--json").json
    life = drift(long(), "--limit", 105, "--dist", "lognormal", "--json").json["life"]
    assert life.keys() == expected.keys() - {"files_read"}
    assert [life[key] for key in ("mu", "sigma", "loglik")] == pytest.approx(
        [expected[key] for key in ("mu", "sigma", "loglik")]
    )


def test_each_stress_may_number_its_units_from_one(drift):
    rows = [
        [unit, t, t * unit * rate, celsius]
        for celsius, rate in ((85, 0.001), (125, 0.01))
        for unit in (1, 2, 3)
        for t in HOURS
    ]
    options = ("--limit", 6, "--stress", "temperature:arrhenius", "--use", "temperature=40", "--json")
    result = drift(lines(["unit", "time", "value", "temperature"], rows), *options)
    assert crosses(result)["2 (125)"] == pytest.approx(300)
    assert result.json["life"]["activation_ev"] == pytest.approx(
        2.302585 * 8.617333e-5 / (1 / 358.15 - 1 / 398.15), rel=1e-4
    )


@pytest.mark.parametrize("limit", ["105", "rise=5%", "max=1"])
def test_it_says_how_far_it_reaches_and_draws(drift, tmp_path, limit):
    result = drift(long().replace("A,", "$x_{,"), "--limit", limit, "--plot", tmp_path / "p.svg")
    assert result.status == 0
    assert (tmp_path / "p.svg").stat().st_size > 5000
    if limit != "max=1":
        assert "4 of 4 crossings, to at most 5 times" in result.out
        assert "The choice of path moves the 10 % life by a factor of" in result.out


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (long(), (), "like --limit 10"),
        (long(), ("--limit", "5%"), "rise=5% or drop=5%"),
        (long(), ("--limit", "5 V"), "name no unit"),
        (long(), ("--limit", "nan"), "finite"),
        (long(), ("--limit", "top=5"), "min, max, rise, drop"),
        (long(), ("--limit", "100"), "max=100 or min=100"),
        (long(), ("--limit", "min=7", "--limit", "max=5"), "below max"),
        (BY_UNIT, ("--limit", "5 V"), "not a unit of resistance"),
        (long(), ("--limit", "105", "--path", "cubic"), "choose from observed"),
        (long(), ("--limit", "105", "--group", "a"), "go with --run"),
        (long(), ("--limit", "105", "--run", "last"), "one of the two"),
        (long(), ("--limit", "105", "--stress", "temperature:arrhenius"), "no stress named"),
        (long().replace("100.1680", "open"), ("--limit", "105"), "drift.csv:3"),
        (long("Coupon,time,value"), ("--limit", "105"), "--column unit=HEADER"),
        ("coupon,time,value\n1,0,1\n1,9,2\n2,1,1\n2,8,3\n", ("--limit", "5"), "--column unit=HEADER"),
        (long() + long().partition("\n")[2], ("--limit", "105"), "twice at one time"),
        ("unit,time,value\na,0,0\na,1,1\n", ("--limit", "rise=5%"), "starts at zero"),
        ("unit,time,value\na,0,\n", ("--limit", "5"), "has no readings"),
        ("time,a (V),b (A)\n0,1,1\n1,2,2\n", ("--limit", "5"), "give them one unit"),
    ],
)
def test_bad_input(drift, text, options, said):
    result = drift(text, *options)
    assert result.status == 2
    assert said in result.err


# Meeker and Escobar's lasers, and the resistors of Shiomi and Yanagisawa. The figures are R's.


def published(cli, name, *options):
    result = cli("drift", reference_file(f"drift/{name}.csv"), *options, "--bounds", "wald", "--json")
    with reference_file("drift/crossings.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if (row["file"], row["model"]) == (name, result.json["path"])
        ]
    assert crosses(result) == pytest.approx({row["unit"]: float(row["time"]) for row in rows}, rel=1e-3)
    life = result.json["life"]
    return life, next(one for one in life["quantiles"] if one["fraction"] == 0.1)


@pytest.mark.parametrize(
    ("path", "weibull", "lognormal"),
    [
        ("line", (6.40707, 5507.60, -124.0881, 3876.4, 3306.4, 4544.5), (8.518442, 0.207560, -125.4757)),
        ("origin", (6.59998, 5482.75, -123.6849, 3898.7, 3338.9, 4552.4), (8.515904, 0.204077, -125.1838)),
    ],
)
def test_the_lasers(cli, path, weibull, lognormal):
    life, b10 = published(cli, "gaas-laser", "--limit", 10, "--path", path)
    found = (life["shape"], life["scale"], life["loglik"], b10["value"], b10["lower"], b10["upper"])
    assert found == pytest.approx(weibull, rel=1e-3)
    life, _ = published(cli, "gaas-laser", "--limit", 10, "--path", path, "--dist", "lognormal")
    assert (life["mu"], life["sigma"], life["loglik"]) == pytest.approx(lognormal, rel=1e-3)


@pytest.mark.parametrize(
    ("path", "dist", "expected"),
    [
        ("line", "lognormal", (-2.417809, 0.432443, 0.430262, -312.2683, 284949)),
        ("line", "weibull", (-2.266236, 0.434155, 0.351440, -310.8790, 277527)),
        ("sqrt", "lognormal", (-11.61168, 0.784937, 0.729515, -359.0426, 6205622)),
        ("sqrt", "weibull", (-12.25601, 0.819117, 0.640522, -359.0754, 6699849)),
        ("power", "lognormal", (-32.35233, 1.560318, 2.073685, -443.5575, 1.3483e9)),
    ],
)
def test_the_resistors(cli, path, dist, expected):
    stress = ("--stress", "temperature:arrhenius", "--use", "temperature=50")
    life, b10 = published(cli, "carbon-film-resistor", "--limit", 5, "--path", path, "--dist", dist, *stress)
    found = (*(life[key] for key in ("intercept", "activation_ev", "sigma", "loglik")), b10["value"])
    assert found == pytest.approx(expected, rel=1e-3)
