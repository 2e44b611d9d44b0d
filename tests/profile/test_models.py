import pytest

from daq.errors import InputError
from daq.profile.models import read_models
from daq.reliability import acceleration
from drivers.settings.source import Source

USE = "{temperature: 113 F, swing: 20 K, cycles_per_day: 4, humidity: 60 %RH, vibration: 1 Grms}"


def model(text, use=USE):
    return read_models(Source.parse(f"use: {use}\nmodels:\n  m: {text}\n", "p.yaml"))["m"]


@pytest.mark.parametrize(
    ("text", "built"),
    [
        ("{model: arrhenius}", acceleration.Arrhenius(45, 0.6, False)),
        ("{model: Coffin_Manson, exponent: 1.9, gate: 1 K}", acceleration.CoffinManson(20, 4, 1.9, 1)),
        ("{model: norris-landzberg}", acceleration.NorrisLandzberg(45, 20, 4, 2, 1 / 3, 1414, 2)),
        (
            "{model: norris-landzberg, frequency_exponent: 1/4, activation_temperature: 2185 K}",
            acceleration.NorrisLandzberg(45, 20, 4, 2, 0.25, 2185, 2),
        ),
        ("{model: inverse-power, exponent: 4}", acceleration.InversePower("vibration", 1, 4)),
        ("{model: peck}", acceleration.Peck(45, 60, 0.9, 3)),
        (
            "{model: modified-eyring, chase_below_zero: on}",
            acceleration.ModifiedEyring(45, 0.7, 0, 1, "vibration", True),
        ),
    ],
)
def test_settings_and_the_papers_defaults(text, built):
    assert model(text) == built


@pytest.mark.parametrize(
    ("text", "use", "line", "words"),
    [
        ("{model: arrhenious}", USE, 3, "did you mean 'arrhenius'"),
        ("{model: arrhenius, activation_energy: 0.6}", USE, 3, "no unit"),
        ("{model: arrhenius, exponent: 2}", USE, 3, "its settings are activation_energy"),
        ("{model: peck}", "{temperature: 40 C}", 3, "needs the humidity in use"),
        ("{model: inverse-power}", USE, 3, "no usual exponent"),
        ("{model: inverse-power, exponent: 3}", "{voltage: 5 V, vibration: 1 Grms}", 3, "add stress"),
        ("{model: inverse-power, exponent: 3, stress: voltage}", USE, 3, "needs the voltage in use"),
        ("{model: coffin-manson}", "{swing: 0 K, cycles_per_day: 4}", 1, "swing"),
        ("{model: coffin-manson}", "{swing: 9 K, cycles_per_day: 1/0}", 1, "cycles_per_day"),
    ],
)
def test_a_mistake_names_its_line_and_fix(text, use, line, words):
    with pytest.raises(InputError, match=words) as caught:
        model(text, use)
    assert (caught.value.file, caught.value.line) == ("p.yaml", line)
