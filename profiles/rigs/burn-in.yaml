# Forty 12 V, 1 A mains adapters in an oven. One AC source feeds them all, each through its own relay, and
# each has its own load channel, for 1 A of the 40. About one in ten has a latent defect, and some fail short.
station: sim-burn-in
tick: 30 s
limits: {temperature: [15 C, 150 C], voltage: 264 V, load: 2 A}

instruments:
  chamber: {driver: watlow-pm, address: "rtu+tcp://127.0.0.1:5020", inputs: {alarm: limit-1}}
  supply: {driver: keysight-ac6800b, address: "TCPIP0::127.0.0.1::5026::SOCKET", frequency: 50 Hz, watchdog: 2 min}
  relays: {driver: modbus-relays, address: "tcp://127.0.0.1:5021", channels: 1-40, slots: 1-40, stagger: 0.1 s}
  load: {driver: chroma-63600, address: "GPIB0::1::INSTR", channels: 1-10, slots: 1-10, share: 2.5 %}
  load2: {driver: chroma-63600, address: "GPIB0::2::INSTR", channels: 1-10, slots: 11-20, share: 2.5 %}
  load3: {driver: chroma-63600, address: "GPIB0::3::INSTR", channels: 1-10, slots: 21-30, share: 2.5 %}
  load4: {driver: chroma-63600, address: "GPIB0::4::INSTR", channels: 1-10, slots: 31-40, share: 2.5 %}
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
  product: {lag: 5 min, self_heating: 1 K, full_load: 1 A, load_heating: 14 K, load_current: 60 mA}
  units: {current: 5 mA}
  defects: {fraction: 10 %, intermittent: 0 %, short: 40 %, life: 12 h, shape: 0.5, activation_energy: 0.7 eV}
  groups:
    output: {nominal: 12 V, spread: 1 %, noise: 0.02 %, failed: 0.4 V}
