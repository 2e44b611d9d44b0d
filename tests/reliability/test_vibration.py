import numpy as np
import pytest
from scipy import signal

from daq.reliability.vibration import analyse_vibration, peak_levels, shock_response

RATE = 20_000
TIME = np.arange(2 * RATE) / RATE


def test_a_sine_on_top_of_gravity():
    analysis = analyse_vibration(1 + 5 * np.sin(2 * np.pi * 125 * TIME), RATE, exponent=6)
    assert (analysis.grms, analysis.peak_g, analysis.kurtosis) == pytest.approx((5 / 2**0.5, 5, 1.5))
    assert analysis.fatigue_damage_factor == pytest.approx(250 * 5**6)
    assert analysis.peak_counts[-1] == 500
    assert analysis.frequency_hz[analysis.density_g2_per_hz.argmax()] == pytest.approx(125, abs=3)
    assert analysis.natural_hz[analysis.shock_response_g.argmax()] == pytest.approx(125)
    assert analysis.shock_response_g.max() == pytest.approx(5 * np.hypot(1, 10), rel=2e-3)


def test_white_noise_has_a_flat_density_that_integrates_to_its_level():
    analysis = analyse_vibration(np.random.default_rng(1).normal(0, 10, len(TIME)), RATE)
    assert analysis.density_g2_per_hz.mean() == pytest.approx(100 / (RATE / 2), rel=0.03)
    assert np.trapezoid(analysis.density_g2_per_hz, analysis.frequency_hz) ** 0.5 == pytest.approx(
        10, rel=0.02
    )
    assert analysis.kurtosis == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("natural_hz", [10, 75, 500])
def test_a_half_sine_shock_agrees_with_the_oscillators_equation(natural_hz):
    time = TIME[:3000]
    pulse = np.where(time < 0.011, 50 * np.sin(np.pi * time / 0.011), 0)
    omega = 2 * np.pi * natural_hz
    _, response, _ = signal.lsim(([omega / 10, omega**2], [1, omega / 10, omega**2]), pulse, time)
    # The record stops with the pulse: a slow oscillator peaks only after that.
    assert shock_response(pulse[:222], RATE, [natural_hz])[0] == pytest.approx(abs(response).max(), rel=1e-6)


def test_one_peak_between_each_two_crossings():
    assert peak_levels(np.array([1, 3, 2, 4, 0, -1, -5, 0, -2, 6.0])).tolist() == [4, 5, 6]


def test_a_still_sensor():
    analysis = analyse_vibration(np.full(100, 0.98), RATE)
    assert (analysis.grms, analysis.kurtosis, analysis.fatigue_damage_factor) == (0, None, 0)
