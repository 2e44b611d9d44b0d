# Twelve 48 V to 12 V converters in a HASS chamber, after Weglinski (2007).
# At 8 A they run 30 K above the air, so they reach 80 C in 50 C air. One 60 V, 25 A supply feeds them
# all, each through its own contactor, and each has its own channel of a dual 100 W load module.
station: sim-hass
tick: 10 s
limits: {temperature: [-60 C, 100 C], rate: 30 C/min, vibration: 40 Grms, voltage: 60 V, load: 10 A}

instruments:
  chamber:
    driver: watlow-f4t
    address: "tcp://127.0.0.1:5020"
    outputs: {purge: event-2}
    inputs: {door: alarm-1, alarm: alarm-2}
  table:
    driver: modbus-table
    address: "tcp://127.0.0.1:5021"
    setpoint: {address: 0, scale: 0.1}
    enable: {address: 1}
    measured: {address: 2, scale: 0.01}
    fault: {address: 3}
  supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET", current_limit: 26 A, over_voltage: 62 V}
  relays: {driver: modbus-relays, address: "tcp://127.0.0.1:5022", channels: 1-12, slots: 1-12}
  load: {driver: chroma-63600, address: "GPIB0::7::INSTR", channels: 1-6, slots: 1-6}
  load2: {driver: chroma-63600, address: "GPIB0::8::INSTR", channels: 1-6, slots: 7-12}
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}

sensors:
  product: {instrument: scanner, channel: 120}

channels:
  output: {quantity: voltage, instrument: scanner, channels: 101-112, range: 100 V}

interlocks:
  - {watch: air, above: 105 C}
  - {watch: product, above: 110 C}
  - {watch: vibration, above: 45 Grms}
  - {watch: current, above: 28 A}
  - {watch: input, name: door, action: hold}
  - {watch: input, name: alarm}

simulation:
  chamber: {heating: 20 C/min, cooling: 15 C/min, lag: 8 s}
  product:
    lag: 2.5 min
    self_heating: 4 K
    full_load: 8 A
    load_heating: 26 K
    load_current: 2.02 A
    start_up: 0.5 s
  units: {current: 40 mA}
  defects: {fraction: 25 %, intermittent: 40 %, short: 60 %, life: 1.5 h, shape: 0.5}
  groups:
    output: {nominal: 12 V, spread: 1 %, noise: 0.02 %, failed: 0.4 V}
