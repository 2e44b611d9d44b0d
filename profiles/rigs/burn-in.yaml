# Forty mains adapters in an oven, under load. About one in ten has a latent defect.
station: sim-burn-in
tick: 1 min
limits: {temperature: [15 C, 150 C], voltage: 264 V, load: 40 A}

instruments:
  chamber: {driver: watlow-pm, address: "rtu+tcp://127.0.0.1:5020", inputs: {alarm: limit-1}}
  supply: {driver: chroma-61604, address: "GPIB0::30::INSTR", frequency: 50 Hz, current_limit: 6 A}
  load: {driver: chroma-63600, address: "GPIB0::7::INSTR", channel: 1}
  scanner: {driver: keysight-daq970a, address: "TCPIP0::127.0.0.1::5025::SOCKET"}

sensors:
  product: {instrument: scanner, channel: 301}

channels:
  output: {quantity: voltage, instrument: scanner, channels: [101-120, 201-220], range: 100 V}

interlocks:
  - {watch: air, above: 155 C}
  - {watch: input, name: alarm}

simulation:
  chamber: {heating: 6 C/min, cooling: 3 C/min, lag: 1 min}
  product: {lag: 5 min, self_heating: 1 K, full_load: 40 A, load_heating: 14 K, current: 0.2 A, load_current: 2.4 A}
  defects: {fraction: 10 %, intermittent: 0 %, life: 12 h, shape: 0.5, activation_energy: 0.7 eV}
  groups:
    output: {nominal: 12 V, spread: 1 %, noise: 0.02 %, failed: 0.4 V}
