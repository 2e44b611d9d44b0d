name: hass-psu
description: >
  Weglinski's screen for power supplies: three cycles between -10 and 50 C air in about 3 h, with the
  product near 80 C under load, plus vibration and power cycling.
product: 48 V to 12 V converter
simulated_rig: hass-psu
self_heating: 30 K          # above the air at full load; only the preview uses it
service_life: 7 y
max_outage: 30 min

use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models:
  chemical: {model: arrhenius, activation_energy: 0.6 eV}
  fatigue: {model: coffin-manson}
  solder: {model: norris-landzberg}

measure:
  output: {every: 10 s, min: 11.4 V, max: 12.6 V}

steps:
  - {name: first cold, temperature: -10 C, rate: 12 C/min, dwell: 10 min, voltage: 48 V, power: on, outputs: {purge: on}}
  - repeat: 3
    steps:
      - name: hot
        temperature: 50 C
        rate: 12 C/min
        dwell: 25 min
        load: 8 A
        vibration: 10 Grms
        power: {on_for: 290 s, off_for: 10 s}
      - name: cold
        temperature: -10 C
        rate: 12 C/min
        dwell: 20 min
        load: 0 A
        vibration: {low: 2 Grms, high: 10 Grms, period: 5 min, during: dwell}
        power: {on_for: 50 s, off_for: 10 s}
  - {name: back to the room, temperature: 25 C, rate: 12 C/min, dwell: 4 min, vibration: 0 Grms, power: on}
