name: ess-cpu-card
description: >
  The CPU card screen in Condra's fifth report, with all three stresses: eight cycles between -20 and 80 C
  at 60 C/min, power switched every 5 s on rising ramps and dwells, then 10 min at 22 Grms.
product: CPU card
simulated_rig: ess-cpu-card
self_heating: 5 K

# The report states no use conditions: these are those of an office computer, and are yours to set.
use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models:
  chemical: {model: arrhenius, activation_energy: 0.6 eV}
  solder: {model: norris-landzberg}

measure:
  rail: {every: 10 s, min: 4.75 V, max: 5.25 V, settle: 2 s}

steps:
  - {name: check, temperature: 25 C, dwell: 1 min, voltage: 12 V, power: on}
  - repeat: 8
    steps:
      - {name: cold, temperature: -20 C, rate: 60 C/min, dwell: 5 min, power: {on_for: 5 s, off_for: 5 s, during: [heating, dwell]}}
      - {name: hot, temperature: 80 C, rate: 60 C/min, dwell: 5 min}
  - {name: cool, temperature: 25 C, rate: 60 C/min, dwell: 1 min}
  - {name: vibration, vibration: 22 Grms, dwell: 10 min}
  - {name: final check, vibration: 0 Grms, power: on, dwell: 1 min}
