name: halt
description: >
  The five phases of Chase's HALT: cold steps, hot steps, thermal shock, vibration steps, and both together.
  A search goes on until a unit fails, and backs off to see whether it recovers; vibration goes on until
  one does not. Steps last 10 min, where his last 60.
product: 24 V to 12 V converter
simulated_rig: halt
self_heating: 6 K

use: {temperature: 25 C}
models:
  thermal: {model: arrhenius, activation_energy: 0.7 eV}
  combined: {model: modified-eyring, activation_energy: 0.7 eV}

measure:
  output: {every: 30 s, min: 11.4 V, max: 12.6 V}

steps:
  - {name: check, temperature: 25 C, voltage: 24 V, power: on, load: 5 A, dwell: 5 min, outputs: {purge: on}}

  - name: cold
    temperature: {from: 10 C, to: -90 C, by: 10 K}
    rate: 60 C/min
    dwell: 10 min
    until: {failures: 1}
    back_off: &room {temperature: 25 C, rate: 60 C/min, vibration: 0 Grms, dwell: 10 min}

  - name: hot
    temperature: {from: 35 C, to: 155 C, by: 10 K}
    rate: 60 C/min
    dwell: 10 min
    until: {failures: 1}
    back_off: *room

  - name: shock
    repeat: 5
    until: {failures: 1}
    back_off: *room
    steps:
      - {temperature: -35 C, rate: 60 C/min, dwell: 10 min}
      - {temperature: 60 C, rate: 60 C/min, dwell: 10 min}

  - name: vibration
    temperature: 40 C
    rate: 60 C/min
    vibration: {from: 5 Grms, to: 70 Grms, by: 5 Grms}
    dwell: 10 min
    until: {destroyed: 1}
    back_off: *room

  - name: combined
    repeat: each level
    until: {failures: 1}
    back_off: *room
    steps:
      - {temperature: -35 C, rate: 60 C/min, vibration: {from: 8 Grms, to: 40 Grms, by: 8 Grms}, dwell: 10 min}
      - {temperature: 60 C, rate: 60 C/min, dwell: 10 min}

  - {name: back to the room, temperature: 25 C, rate: 60 C/min, vibration: 0 Grms, dwell: 5 min}
