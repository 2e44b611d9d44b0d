name: tvac-hot-dwell
description: >
  Fu's hot dwell in vacuum: 75 C for at least the 80 h that solder needs to relax, then until the hazard has
  flattened to 6e-6 per hour squared, and at most 144 h.
product: flight board
simulated_rig: tvac-hot-dwell
control: product
max_outage: 4 h
record_every: 1 min

use: {temperature: 25 C}
models:
  chemical: {model: arrhenius, activation_energy: 0.6 eV}

measure:
  output: {every: 10 min, min: 4.75 V, max: 5.25 V}

steps:
  # Power stays off until the pressure is far below the range in which gaps arc.
  - {name: pump down, temperature: 25 C, outputs: {pump: on}, pressure_below: 1e-3 Pa, timeout: 6 h}
  - name: hot dwell
    temperature: 75 C
    rate: 1 C/min
    voltage: 28 V
    power: on
    pressure_below: 1e-3 Pa
    dwell: 144 h
    until: {hazard_slope: 6e-6 /h2, time_base: test, at_least: 80 h}
  - {name: cool, temperature: 25 C, rate: 1 C/min, dwell: 30 min}
