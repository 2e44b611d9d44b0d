# The chamber runs its own program, and is only watched. Daisy chains are read through 20 cycles.
name: watch-cycles
description: Daisy chains through 20 cycles of the chamber's own program
simulated_rig: watch-cycles

use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models:
  solder: {model: coffin-manson}

measure:
  chain: {every: 1 min, max: 20 ohm}

steps:
  - name: cycling
    dwell: 30 h               # at most
    until: {cycles: 20, between: [-35 C, 120 C], program: ends}
