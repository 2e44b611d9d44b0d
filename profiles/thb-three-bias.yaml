name: thb-three-bias
description: >
  Temperature-humidity-bias at three voltages in one chamber, after Table III of Cohen and others (1987):
  1000 h at 90 C and 85 %RH. `stressrig fit --run last --stress voltage:power` then gives the voltage exponent.
product: printed wiring coupon
simulated_rig: thb-three-bias
max_outage: 48 h
record_every: 1 min

use: {temperature: 40 C, humidity: 60 %RH, voltage: 12 V}
models:
  filaments: {model: peck}
  bias: {model: inverse-power, exponent: 1}

measure:
  insulation: {every: 4 h, min: 100 Mohm, settle: 1 min}

steps:
  - {name: heat and humidify, temperature: 90 C, rate: 1 C/min, humidity: 85 %RH, dwell: 10 min}
  - {name: under bias, voltage: {high: 200 V, middle: 50 V, low: 25 V}, power: on, dwell: 1000 h}
  - {name: dry and cool, power: off, humidity: off, temperature: 25 C, rate: 1 C/min}
