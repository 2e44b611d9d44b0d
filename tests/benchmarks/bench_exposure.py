"""`stressrig exposure` on long logs, as a whole process, and the cost of one live sample."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from daq.profile.models import read_models
from daq.reliability.exposure import Exposure, Stresses
from drivers.settings.source import Source

PROFILE = """
use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4, humidity: 50 %RH, vibration: 1 Grms}
models:
  chemical: {model: arrhenius}
  fatigue: {model: coffin-manson}
  solder: {model: norris-landzberg}
  corrosion: {model: peck}
  shaking: {model: inverse-power, exponent: 4}
  combined: {model: modified-eyring}
"""


def write_log(path, rows, style):
    seconds = np.arange(rows)
    noise = np.random.default_rng(1).normal(0, 0.1, (3, rows))
    levels = (35 - 45 * np.cos(seconds * 2 * np.pi / 3600) + noise[0], 60 + noise[1], 10 + noise[2])
    times = seconds.tolist()
    if style != "elapsed":
        times = np.datetime_as_string(np.datetime64("2026-03-13T00:00:00") + seconds).tolist()
    if style == "german":
        times = [f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]}" for stamp in times]
    with path.open("w") as file:
        file.write(f"time{' (s)' * (style == 'elapsed')};temperature;humidity;vibration\n")
        for stamp, *row in zip(times, *(level.tolist() for level in levels), strict=True):
            cells = ";{:.2f};{:.1f};{:.2f}\n".format(*row)
            file.write(f"{stamp}{cells.replace('.', ',') if style == 'german' else cells}")


def command_seconds(folder, rows, style):
    write_log(folder / "log.csv", rows, style)
    command = [sys.executable, "-m", "daq", "exposure", "log.csv", "--profile", "profile.yaml", "--json"]
    start = time.perf_counter()
    result = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
    seconds = time.perf_counter() - start
    assert result["rows"] == rows
    assert abs(result["acceleration_factor"]["fatigue"] / 121.5 - 1) < 0.05
    return seconds


def live_microseconds(samples=20_000):
    exposure = Exposure(read_models(Source.parse(PROFILE, "profile")))
    temperatures = (35 - 45 * np.cos(np.arange(samples) * 2 * np.pi / 360)).tolist()
    start = time.perf_counter()
    for index, temperature in enumerate(temperatures):
        exposure.add(10.0 * index, Stresses(temperature, 60.0, 10.0, 48.0))
        exposure.state()
    return (time.perf_counter() - start) / samples * 1e6


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "profile.yaml").write_text(PROFILE)
        tenth = command_seconds(folder, 100_000, "iso")
        figures = {
            f"million_rows_{style}_s": command_seconds(folder, 1_000_000, style)
            for style in ("elapsed", "iso", "german")
        }
    figures["ten_times_the_rows_ratio"] = figures["million_rows_iso_s"] / tenth
    return {**figures, "live_sample_and_state_us": live_microseconds()}


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
