name: sir
description: >
  Surface insulation resistance in the manner of IPC-TM-650 2.6.3.7: 168 h at 40 C and 90 %RH, 12.5 V on
  0.5 mm combs, a reading every 20 min. Check the current method before claiming conformance.
product: flux coupon
simulated_rig: sir
tolerance: {temperature: 1 K, humidity: 3 %RH}
record_every: 1 min

use: {temperature: 25 C, humidity: 60 %RH}
models:
  migration: {model: peck}

measure:
  insulation: {every: 20 min, min: 100 Mohm, judge_after: 24 h, settle: 1 min}

steps:
  - {name: heat and humidify, temperature: 40 C, rate: 1 C/min, humidity: 90 %RH, dwell: 1 h}
  - {name: under bias, voltage: 12.5 V, power: on, dwell: 168 h}
  - {name: dry and cool, power: off, humidity: off, temperature: 25 C, rate: 1 C/min}
