# Sixteen daisy-chained packages, read with four wires while the chamber cycles. The chains are copper,
# so they read 39 % higher at 100 C than at 0 C.
station: sim-cycling
tick: 30 s
limits: {temperature: [-70 C, 160 C], rate: 20 C/min}

instruments:
  chamber: {driver: eurotherm-2400, address: "rtu+tcp://127.0.0.1:5020"}
  scanner: {driver: keithley-daq6510, address: "TCPIP0::127.0.0.1::5025::SOCKET"}

sensors:
  product: {instrument: scanner, channel: 210}

channels:
  chain:
    quantity: resistance-4w
    instrument: scanner
    channels: [101-108, 201-208]
    references: {109: 1 ohm, 209: 1 ohm}
    kind: solder joint
    sites: 256

interlocks:
  - {watch: air, above: 165 C}

simulation:
  chamber: {heating: 20 C/min, cooling: 20 C/min, lag: 15 s}
  product: {lag: 1 min}
  groups:
    chain: {nominal: 2 ohm, spread: 10 %, noise: 0.02 %, drift: 2 %, cracks: {cycles: 250, shape: 4}}
