# Six converters in a HALT chamber, after Chase (2022). Each has its own operating and destruct limits,
# close to those under margins.
station: sim-halt
tick: 10 s
limits: {temperature: [-100 C, 200 C], rate: 70 C/min, vibration: 75 Grms, voltage: 30 V, load: 5 A}

instruments:
  chamber: {driver: espec-p300, address: "tcp://127.0.0.1:10001", outputs: {purge: 1}}
  table: {driver: espec-p300, address: "tcp://127.0.0.1:10001"}
  supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET", current_limit: 5 A}
  load: {driver: bk-8600, address: "GPIB0::5::INSTR"}
  scanner: {driver: keysight-daq970a, address: "TCPIP0::127.0.0.1::5026::SOCKET"}

sensors:
  product: {instrument: scanner, channel: 120}

channels:
  output: {quantity: voltage, instrument: scanner, channels: 101-106, range: 100 V}

interlocks:
  - {watch: air, above: 205 C}
  - {watch: vibration, above: 80 Grms}

simulation:
  chamber: {heating: 70 C/min, cooling: 70 C/min, lag: 5 s}
  product: {lag: 45 s, self_heating: 1 K, full_load: 5 A, load_heating: 5 K, current: 0.2 A, load_current: 2.8 A}
  margins: {cold: [-52 C, -72 C], hot: [102 C, 128 C], vibration: [42 Grms, 56 Grms], spread: 8 %}
  groups:
    output: {nominal: 12 V, spread: 1 %, noise: 0.02 %, failed: 0.4 V}
