# Twelve flight boards on a heated plate in vacuum, after Fu's study of hot dwell. The pump runs while the
# output named pump is on; the pressure falls under 1e-3 Pa in about an hour.
station: sim-tvac
tick: 2 min
limits: {temperature: [-60 C, 110 C], rate: 5 C/min, voltage: 32 V}

instruments:
  chamber:
    driver: eurotherm-3500
    address: "tcp://127.0.0.1:5020"
    wire_units: C
    outputs: {pump: {address: 4000}}
  supply: {driver: rigol-dp800, address: "TCPIP0::127.0.0.1::5555::SOCKET", current_limit: 3 A}
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}
  gauge: {driver: keysight-34461a, address: "TCPIP0::127.0.0.1::5025::SOCKET"}

sensors:
  product: {instrument: scanner, channel: 120}
  pressure: {instrument: gauge, signal: [1 V, 9 V], span: [1e-7 Pa, 2e5 Pa], logarithmic: on}

channels:
  output: {quantity: voltage, instrument: scanner, channels: 101-112, range: 10 V}

interlocks:
  - {watch: product, above: 115 C}

simulation:
  chamber: {heating: 5 C/min, cooling: 3 C/min, lag: 1 min, vacuum: 5e-5 Pa, pump: pump}
  product: {lag: 10 min, self_heating: 1 K, current: 1.2 A}
  defects: {fraction: 25 %, intermittent: 0 %, life: 20 h, shape: 0.6}
  groups:
    output: {nominal: 5 V, spread: 1 %, noise: 0.02 %, failed: 0.2 V}
