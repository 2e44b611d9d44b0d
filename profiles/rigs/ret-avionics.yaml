# Eight avionics cards on 115 V, 400 Hz, after Condra's report on reliability enhancement testing.
# They stand the thermal cycles, and their leads break at the higher vibration levels.
station: sim-ret
tick: 10 s
limits: {temperature: [-80 C, 160 C], rate: 40 C/min, vibration: 50 Grms, voltage: 130 V}

instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", cascade: on, run_switch: espec-key}
  table:
    driver: modbus-table
    address: "tcp://127.0.0.1:5021"
    setpoint: {address: 100, type: f32}
    measured: {address: 102, type: f32}
    enable: {address: 104}
  supply:
    driver: keysight-ac6800b
    address: "TCPIP0::127.0.0.1::5025::SOCKET"
    frequency: 400 Hz
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}

channels:
  rail: {quantity: voltage, instrument: scanner, channels: 101-108, range: 10 V}

interlocks:
  - {watch: air, above: 165 C}
  - {watch: vibration, above: 55 Grms}

simulation:
  chamber: {heating: 40 C/min, cooling: 40 C/min, lag: 5 s}
  product: {lag: 1 min, self_heating: 1 K, current: 1.5 A, start_up: 1 s}
  margins: {cold: [-100 C, -120 C], hot: [200 C, 220 C], vibration: [23 Grms, 26 Grms], spread: 25 %}
  groups:
    rail: {nominal: 5 V, spread: 1 %, noise: 0.02 %, failed: 0.2 V}
