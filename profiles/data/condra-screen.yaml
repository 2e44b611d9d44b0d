# Pachuki's screen experiment on a CPU card, from Condra, "Using Design of Experiments in Accelerated
# Testing" (1994), Table 4. The supply, the steps at 25 C and the limits on the rail, which stand for
# his two kinds of monitoring, are ours.
name: cpu-card
array: L8
factors:
  vibration:
    on:
      - {name: vibration, vibration: 22 Grms, power: $power, dwell: 10 min}
      - {vibration: 0 Grms, power: on}
    off: []
  cycling:
    on:
      - repeat: 8
        steps:
          - {temperature: -20 C, rate: 60 C/min, dwell: 5 min, power: $power}
          - {temperature: 80 C, rate: 60 C/min, dwell: 5 min}
      - {temperature: 25 C, rate: 60 C/min, power: on}
    off: []
  power:
    cycled: {on_for: 5 s, off_for: 5 s, during: [heating, dwell]}
    steady: on
  monitor:
    functional: {every: 10 s, settle: 1 s, min: 4.75 V, max: 5.25 V}
    self: {every: 10 s, settle: 1 s, min: 2.5 V}
interactions: [vibration*cycling, vibration*power, cycling*power]
profile:
  simulated_rig: ess-cpu-card
  measure: {rail: $monitor}
  steps:
    - {temperature: 25 C, voltage: 5 V, power: $power, dwell: 2 min}
    - $cycling
    - $vibration
    - {power: on, dwell: 1 min, scan: true}
