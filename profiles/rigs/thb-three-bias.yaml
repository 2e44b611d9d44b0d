# 108 coupons in one chamber, 36 on each of three supplies. Each supply's coupons share one 40-channel 34908A
# card, with a known resistor and an open at the same bias. Each coupon has 1 Mohm in series.
station: sim-three-bias
tick: 5 min
limits: {temperature: [5 C, 95 C], humidity: 95 %RH, voltage: 250 V}

instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", humidity: on, inputs: {door: alarm-1}}
  high: {driver: keysight-n5700, address: "GPIB0::5::INSTR", current_limit: 1 A, slots: 1-36}
  middle: {driver: keysight-n5700, address: "GPIB0::6::INSTR", current_limit: 1 A, slots: 37-72}
  low: {driver: keysight-n5700, address: "GPIB0::7::INSTR", current_limit: 1 A, slots: 73-108}
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}

channels:
  insulation:
    quantity: insulation
    instrument: scanner
    channels: [101-136, 201-236, 301-336]
    series_resistor: 1 Mohm
    references: {139: 1 Gohm, 140: open, 239: 1 Gohm, 240: open, 339: 1 Gohm, 340: open}
    settle: 10 ms
    kind: hole to hole
    sites: 96

interlocks:
  - {watch: air, above: 100 C}
  - {watch: input, name: door, action: hold}

simulation:
  chamber: {heating: 3 C/min, cooling: 2 C/min, lag: 1 min}
  product: {lag: 3 min, current: 5 mA}
  groups:
    insulation:
      nominal: 20 Gohm
      spread: 50 %
      noise: 0.5 %
      failed: 200 kohm
      # At this humidity Cohen found a plain acceleration factor, so next to nothing arrests the filaments.
      filaments: {growth: 6000 h, arrest: 80000 h, bias: 200 V, voltage_exponent: 0.8}
