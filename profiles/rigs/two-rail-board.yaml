# Four boards. One supply gives them all 5 V for their logic, through a relay each. Then each gets 12 V from its own
# module of an N6700, and drives its own load channel. Each carries a thermocouple.
station: sim-boards
tick: 20 s
limits: {temperature: [0 C, 100 C], voltage: 14 V, load: 2 A}

instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", inputs: {door: alarm-1}}
  logic: {driver: keysight-e36300, address: "TCPIP0::127.0.0.1::5026::SOCKET", current_limit: 2 A, max: 5.5 V}
  relays: {driver: modbus-relays, address: "tcp://127.0.0.1:5021", channels: 1-4, slots: 1-4, switches: logic}
  supply: {driver: keysight-n6700, address: "TCPIP0::127.0.0.1::5025::SOCKET", channels: 1-4, slots: 1-4, current_limit: 2 A}
  load: {driver: chroma-63600, address: "GPIB0::7::INSTR", channels: [1, 3, 5, 7], slots: 1-4}
  scanner: {driver: keysight-daq970a, address: "TCPIP0::127.0.0.1::5027::SOCKET"}
power_order: [logic, 1 s, supply]

sensors:
  product: {group: board}

channels:
  output: {quantity: voltage, instrument: scanner, channels: 101-104, range: 100 V}
  board: {quantity: temperature, instrument: scanner, channels: 111-114}
  draw: {quantity: current, instrument: supply}

interlocks:
  - {watch: air, above: 105 C}
  - {watch: product, above: 90 C}

simulation:
  chamber: {heating: 6 C/min, cooling: 5 C/min, lag: 30 s}
  product: {lag: 2 min, self_heating: 2 K, full_load: 1 A, load_heating: 3 K, load_current: 0.9 A, start_up: 0.5 s}
  units: {current: {supply: 0.3 A, logic: 0.25 A}, output: 10 V, spread: 1.5 K}
  defects: {fraction: 25 %, intermittent: 0 %, short: 60 %, life: 4 h, shape: 0.5, activation_energy: 0.7 eV}
  groups:
    output: {nominal: 10 V, spread: 1 %, noise: 0.02 %, failed: 0.2 V}
