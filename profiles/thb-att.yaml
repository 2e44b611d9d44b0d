name: thb-att
description: >
  Temperature-humidity-bias on 2160 test points, after the AT&T rig of Cohen and others (1987):
  1000 h under bias, every point read every 4 h.
product: printed wiring test pattern
simulated_rig: thb-att
max_outage: 48 h
record_every: 1 min

use: {temperature: 40 C, humidity: 60 %RH}
models:
  filaments: {model: peck}

measure:
  insulation: {every: 4 h, min: 100 Mohm, settle: 1 min}

steps:
  - {name: heat and humidify, temperature: 85 C, rate: 1 C/min, humidity: 85 %RH, dwell: 10 min}
  - {name: under bias, voltage: 200 V, power: on, dwell: 1000 h}
  - {name: dry and cool, power: off, humidity: off, temperature: 25 C, rate: 1 C/min}
