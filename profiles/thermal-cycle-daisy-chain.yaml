name: thermal-cycle-daisy-chain
description: >
  Solder joints cycled between 0 and 100 C in the manner of IPC-9701's data logger method: a chain fails
  on a 20 % rise in five scans in a row. Check the current standard before claiming conformance.
product: daisy-chained package
simulated_rig: thermal-cycle-daisy-chain
control: product
tolerance: 3 K
max_outage: 24 h
record_every: 30 s

use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models:
  fatigue: {model: coffin-manson}
  solder: {model: norris-landzberg}

measure:
  chain: {every: 1 min, rise: 20 %, consecutive: 5}

steps:
  - {name: baseline, temperature: 25 C, dwell: 10 min}
  - repeat: 200
    steps:
      - {name: hot, temperature: 100 C, rate: 10 C/min, dwell: 10 min}
      - {name: cold, temperature: 0 C, rate: 10 C/min, dwell: 10 min}
  - {name: back to the room, temperature: 25 C, rate: 10 C/min, dwell: 10 min}
