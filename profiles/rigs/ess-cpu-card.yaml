# Twenty CPU cards in a fast chamber with a table, after Condra's fifth report.
# Each card's 5 V rail stands for its self test: it collapses when the card fails.
station: sim-ess
tick: 5 s
limits: {temperature: [-70 C, 120 C], rate: 60 C/min, vibration: 40 Grms, voltage: 15 V}

instruments:
  chamber:
    driver: watlow-f4
    address: "rtu+tcp://127.0.0.1:5020"
    product_sensor: on
    run_switch: event-1
    outputs: {purge: event-2}
    inputs: {door: digital-input-2, alarm: digital-input-1}
  table:
    driver: keysight-34907a-table
    address: "GPIB0::9::INSTR"
    channel: 304
    full_scale: 50 Grms
    feedback_channel: 201
  supply: {driver: rigol-dp800, address: "TCPIP0::127.0.0.1::5555::SOCKET", current_limit: 3 A, over_voltage: 16 V}
  scanner: {driver: keysight-daq970a, address: "TCPIP0::127.0.0.1::5025::SOCKET"}

channels:
  rail: {quantity: voltage, instrument: scanner, channels: 101-120, range: 10 V}

interlocks:
  - {watch: air, above: 125 C}
  - {watch: vibration, above: 45 Grms}
  - {watch: input, name: door, action: hold}

simulation:
  chamber: {heating: 70 C/min, cooling: 70 C/min, lag: 5 s}
  product: {lag: 40 s, self_heating: 5 K, current: 2 A, start_up: 0.5 s}
  defects: {fraction: 15 %, intermittent: 50 %, life: 40 min, shape: 0.6}
  groups:
    rail: {nominal: 5 V, spread: 1 %, noise: 0.02 %, failed: 0.2 V}
