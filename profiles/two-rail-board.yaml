name: two-rail-board
description: >
  Burn-in of boards with a 5 V logic rail and a 12 V power rail, at 70 C on each board's own sensor, until the
  slowest has had 10 days' worth of use.
product: motor controller board
simulated_rig: two-rail-board
control: product
tolerance: 3 K

use: {temperature: 40 C}
models:
  chemical: {model: arrhenius, activation_energy: 0.7 eV}

measure:
  output: {every: 1 min, min: 9.5 V, max: 10.5 V}
  draw: {every: 5 min, min: 0.2 A, max: 1.5 A}

steps:
  - {name: power up, temperature: 25 C, voltage: {supply: 12 V, logic: 5 V}, power: on, dwell: 5 min}
  - name: burn-in
    temperature: 70 C
    rate: 3 C/min
    load: 1 A
    power: {supply: {on_for: 55 min, off_for: 5 min}}
    dwell: 48 h
    until: {equivalent: 10 d, model: chemical}
  - {name: cool, temperature: 25 C, rate: 3 C/min, load: 0 A, power: on, dwell: 10 min}
