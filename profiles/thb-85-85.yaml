name: thb-85-85
description: >
  1000 h at 85 C and 85 %RH under bias, in the manner of JESD22-A101. Check the current standard
  before claiming conformance.
product: plastic package
simulated_rig: thb-85-85
tolerance: {temperature: 2 K, humidity: 5 %RH}
max_outage: 48 h
record_every: 1 min

use: {temperature: 40 C, humidity: 60 %RH}
models:
  corrosion: {model: peck}

measure:
  leakage: {every: 4 h, max: 1 uA, settle: 1 min}

steps:
  - {name: heat and humidify, temperature: 85 C, rate: 1 C/min, humidity: 85 %RH, dwell: 10 min}
  - {name: under bias, voltage: 12 V, power: on, dwell: 1000 h}
  - {name: dry and cool, power: off, humidity: off, temperature: 25 C, rate: 1 C/min}
