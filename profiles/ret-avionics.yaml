name: ret-avionics
description: >
  Reliability enhancement test of avionics cards, from Condra's third report: widening temperature cycles
  with power switched in the dwells, vibration steps to 26 Grms, then both. Dwells and rates are chosen
  from within the ranges that he gives.
product: avionics circuit card
simulated_rig: ret-avionics

use: {temperature: 55 C, swing: 40 K, cycles_per_day: 4, vibration: 2 Grms}
models:
  solder: {model: norris-landzberg}
  leads: {model: inverse-power, stress: vibration, exponent: 4}     # set your own material's exponent

measure:
  rail: {every: 20 s, min: 4.75 V, max: 5.25 V}

steps:
  - {name: check, temperature: 25 C, voltage: 115 V, power: on, dwell: 2 min}

  - name: temperature cycling
    repeat: each level
    back_off: &rest {temperature: 25 C, rate: 30 C/min, vibration: 0 Grms, power: on, dwell: 5 min}
    steps:
      - temperature: {from: -15 C, to: -55 C, by: 15 K}
        rate: 30 C/min
        dwell: 10 min
        power: {on_for: 50 s, off_for: 10 s, during: dwell, otherwise: on}
      - {temperature: {from: 70 C, to: 115 C, by: 15 K}, rate: 30 C/min, dwell: 10 min}

  - {name: settle, temperature: 25 C, rate: 30 C/min, power: on, dwell: 5 min}
  - {name: vibration, vibration: {from: 2 Grms, to: 26 Grms, by: 2 Grms}, dwell: 5 min, back_off: *rest}

  - name: combined
    repeat: each level
    back_off: *rest
    steps:
      - {temperature: -60 C, rate: 30 C/min, vibration: {from: 2 Grms, to: 26 Grms, by: 2 Grms}, dwell: 5 min}
      - {temperature: 150 C, rate: 30 C/min, dwell: 5 min}

  - *rest
