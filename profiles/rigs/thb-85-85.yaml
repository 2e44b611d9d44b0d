# Twenty-seven biased packages at 85 C and 85 %RH. The scanner reads each one's leakage as the drop
# across 100 kohm.
station: sim-85-85
tick: 5 min
limits: {temperature: [5 C, 95 C], humidity: 95 %RH, voltage: 25 V}

instruments:
  chamber: {driver: espec-p300, address: "tcp://127.0.0.1:10001", humidity: on, inputs: {alarm: alarm}}
  supply:
    driver: keysight-e36300
    address: "TCPIP0::127.0.0.1::5025::SOCKET"
    channel: 2
    current_limit: 0.1 A
  scanner: {driver: keithley-2700, address: "GPIB0::16::INSTR"}

sensors:
  product: {instrument: scanner, channel: 220}

channels:
  leakage:
    quantity: leakage
    instrument: scanner
    channels: [101-118, 201-209]
    series_resistor: 100 kohm
    references: {119: 100 Mohm, 120: open, 219: 100 Mohm}

interlocks:
  - {watch: air, above: 100 C}
  - {watch: input, name: alarm}

simulation:
  chamber: {heating: 3 C/min, cooling: 2 C/min, lag: 1 min}
  product: {lag: 2 min, current: 1 mA}
  groups:
    leakage:
      nominal: 200 Mohm
      spread: 40 %
      noise: 0.5 %
      failed: 20 kohm
      filaments: {growth: 4000 h, arrest: 1000 h, bias: 12 V, threshold: 0.35}
