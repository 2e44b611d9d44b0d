"""Each mistake gets exit 2, its file and line, and no instrument is so much as connected to."""

import codecs
import socket

import pytest

from drivers.settings import quantity as q

RIG = """\
station: bay-1
limits: {temperature: [-60 C, 150 C], voltage: 60 V, rate: 20 C/min}
instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:PORT"}
  supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::PORT::SOCKET", current_limit: 2 A}
"""
GOOD = "name: p\nsteps:\n  - {temperature: 25 C}\n"
BOMB = "".join(f"k{n + 1}: &k{n + 1} [{', '.join([f'*k{n}'] * 9)}]\n" for n in range(9))


@pytest.fixture
def refused(cli, tmp_path):
    def run(profile, rig=RIG, options=()):
        with socket.create_server(("127.0.0.1", 0)) as instrument:
            instrument.setblocking(False)
            (tmp_path / "p.yaml").write_text(profile, encoding="utf-8")
            (tmp_path / "r.yaml").write_text(rig.replace("PORT", str(instrument.getsockname()[1])))
            done = cli("run", tmp_path / "p.yaml", "--rig", tmp_path / "r.yaml", *options)
            with pytest.raises(BlockingIOError):
                instrument.accept()
        assert done.status == 2
        assert not (tmp_path / "data").exists()
        return done.err

    return run


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("{temprature: 50 C}", "unknown key 'temprature'; did you mean 'temperature'?"),
        ("{temperature: 50}", "50 has no unit; write it like 85 C"),
        ("{temperature: 50 V}", "'V' is not a unit of temperature"),
        ("{temperature: 50 C, dwell: 5 m}", "'m' is not a unit of time"),
        ("{temperature: 50,5 C}", "use a decimal point"),
        ("{temperature: nan C}", "not a number with a unit"),
        ("{temperature: 1e999 C}", "not a number with a unit"),
        ("{temperature: 151 C}", "151 °C is beyond the limits"),
        ("{temperature: -80 F}", "-62.2222 °C is beyond the limits"),
        ("{temperature: {from: 100 C, to: 160 C, by: 20 K}}", "160 °C is beyond the limits"),
        ("{temperature: 50 C, rate: 21 C/min}", "21 C/min is beyond the limits"),
        ("{temperature: 50 C, rate: 0 C/min}", "must be above zero"),
        ("{temperature: 50 C, rate: 1 C/min, ramp: 1 h}", "not both"),
        ("{temperature: 50 C, temperature: 60 C}", "given twice"),
        ("{temperature:50 C}", "needs a space after the colon"),
        ("{rate: 1 C/min}", "rate needs a temperature"),
        ("{dwell: -1 min}", "must not be negative"),
        ("{voltage: 61 V}", "61 V is beyond the limits"),
        ("{power: on}", "no voltage set"),
        ("{voltage: 5 V, power: {on_for: 0.2 s, off_for: 0.2 s}}", "together 1 s or more"),
        ("{voltage: 5 V, power: {on_for: 1 s, off_for: 1 s, during: dwel}}", "did you mean 'dwell'"),
        ("{vibration: 5 Grms}", "needs a table"),
        ("{humidity: 85 %RH}", "controls no humidity"),
        ("{outputs: {purge: on}}", "unknown output 'purge'"),
        ("{test: smoke}", "unknown test 'smoke'"),
        ("{prompt: Is the door shut?}", "nobody is here"),
        ("{dwell: 1 h, until: {equivalent: 1 d, model: x}}", "unknown model 'x'"),
        ("{dwell: 1 h, until: {failures: 1}}", "nothing is judged"),
        ("{repeat: 0, steps: [{dwell: 1 s}]}", "whole number from 1"),
        ("{repeat: 1000000000000, steps: [{dwell: 1 s}]}", "limit of 100000"),
        ("{repeat: 100000, steps: [{repeat: 100000, steps: [{dwell: 1 s}]}]}", "limit of 200000 steps"),
        ("{repeat: 1, steps: [" * 9 + "{dwell: 1 s}" + "]}" * 9, "limit of 8"),
        ("[" * 5000, "limit of 32 levels"),
        ("{repeat: 2, step: [{dwell: 1 s}]}", "did you mean 'steps'?"),
        ("{}", "a step is empty"),
        ("soak", "needs keys and values"),
    ],
    ids=lambda text: text[:40],
)
def test_a_wrong_step(refused, step, words):
    message = refused(f"{GOOD}  - {step}\n")
    assert "p.yaml:4: " in message
    assert words in message


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("", 1, "is empty"),
        ("steps: [{dwell: 1 s}]", 1, "name: is required"),
        ("name: p\nsteps:\n\t- {dwell: 1 s}", 3, "indent with spaces"),
        ("name: p\nsteps:\n  - {humidity: 85 %RH}", 3, "no temperature; add one, like temperature: 25 C"),
        (GOOD + "control: product", 4, "no product sensor"),
        (GOOD + "measure: {output: {every: 1 s}}", 4, "unknown channel group 'output'; known: none (the rig"),
        (GOOD + "#" * 300_000, 1, "limit of 256 kB"),
        ("k0: &k0 x\n" + BOMB, 6, "limit of 50000 values"),
        ("name: !!python/object/apply:os.getpid []\nsteps: [{dwell: 1 s}]", 1, "name: needs plain text"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_wrong_profile(refused, text, place, words):
    message = refused(text)
    assert f"p.yaml:{place}: " in message
    assert words in message


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("watlow-f4t", "watlow-f4tt", 4, "did you mean 'watlow-f4t'"),
        ("current_limit", "curent_limit", 5, "did you mean 'current_limit'"),
        ("  chamber:", "  oven:", 4, "call it chamber"),
        ("[-60 C, 150 C]", "[150 C, -60 C]", 2, "swap them"),
        ("temperature: [-60 C, 150 C], ", "", 2, "a chamber needs limits"),
        ("station", "safe: {temperature: 200 C}\nstation", 1, "beyond the limits"),
        ("station", "interlocks: [{watch: air, above: 90 C, action: hold}]\nstation", 1, "add resume_at"),
        ("station", "interlocks: [{watch: product, above: 90 C}]\nstation", 1, "needs a product sensor"),
        ("station", "interlocks: [{watch: input, name: door}]\nstation", 1, "unknown chamber input"),
        ("station", "interlocks: [{watch: air, above: 90 V}]\nstation", 1, "not a unit of temperature"),
    ],
)
def test_a_wrong_rig(refused, old, new, line, words):
    message = refused(GOOD, RIG.replace(old, new))
    assert f"r.yaml:{line}: " in message
    assert words in message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--sim", "--speed", "0"], "--speed"),
        (["--seed", "1"], "go with --sim"),
        (["--junit", "no/such/j.xml"], "cannot be written"),
    ],
)
def test_wrong_options(refused, options, words):
    assert words in refused(GOOD, options=options)


def test_an_unknown_profile_names_the_nearest_and_json_stays_json(cli):
    done = cli("run", "has-psu", "--sim", "--json")
    assert done.status == 2
    assert "did you mean 'hass-psu'" in done.json["error"]


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [
        ("utf-8", codecs.BOM_UTF8),
        ("utf-16-le", codecs.BOM_UTF16_LE),
        ("utf-16-be", codecs.BOM_UTF16_BE),
        ("cp1252", b""),
    ],
)
def test_a_profile_saved_by_notepad_loads(cli, tmp_path, encoding, mark):
    text = "name: 007\r\nsteps:\r\n  - temperature:\u00a0–40 °C\r\n    dwell: 90 min\r\n"
    (tmp_path / "p.yaml").write_bytes(mark + text.encode(encoding))
    found = cli("plan", tmp_path / "p.yaml", "--json").json
    assert (found["profile"], found["duration_h"], found["timeline"][0]["temperature_c"]) == ("007", 1.5, -40)


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("185 °F", q.TEMPERATURE, 85),
        ("358.15K", q.TEMPERATURE, 85),
        ("9 F", q.TEMPERATURE_SPAN, 5),
        ("120 degC / h", q.RAMP_RATE, 1 / 30),
        ("100 MΩ", q.RESISTANCE, 1e8),
        ("100 mohm", q.RESISTANCE, 0.1),
        ("5 µA", q.CURRENT, 5e-6),
        ("760 Torr", q.PRESSURE, 101325),
    ],
)
def test_quantities(text, dimension, value):
    assert q.parse(text, dimension) == pytest.approx(value)


def test_another_script_in_a_legacy_code_page_is_refused_not_garbled(cli, tmp_path):
    (tmp_path / "p.yaml").write_bytes("name: Прогон\nsteps: [{dwell: 1 h}]".encode("cp1251"))
    assert "save it as UTF-8" in cli("plan", tmp_path / "p.yaml").err
    (tmp_path / "p.yaml").write_bytes("name: p  # Прогон\nsteps: [{dwell: 1 h}]".encode("cp1251"))
    assert cli("plan", tmp_path / "p.yaml").status == 0
