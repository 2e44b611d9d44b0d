name: burn-in
description: >
  Powered and loaded at 65 C air until 24 h have passed without a failure: at least 48 h, at most 168 h.
product: mains adapter
simulated_rig: burn-in
self_heating: 15 K
service_life: 7 y
max_outage: 8 h
record_every: 1 min

use: {temperature: 45 C}
models:
  chemical: {model: arrhenius, activation_energy: 0.7 eV}

measure:
  output: {every: 5 min, min: 11.4 V, max: 12.6 V}

steps:
  - name: burn-in
    temperature: 65 C
    rate: 3 C/min
    voltage: 230 V
    power: on
    load: 40 A
    dwell: 168 h
    until: {failure_free: 24 h, at_least: 48 h}
  - {name: cool, temperature: 25 C, rate: 2 C/min, load: 0 A, dwell: 15 min}
