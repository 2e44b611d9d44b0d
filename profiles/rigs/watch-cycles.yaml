# Ten daisy chains in a chamber that is never written to.
station: sim-watch
tick: 10 s
limits: {temperature: [-60 C, 140 C]}

instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", read_only: on}
  scanner: {driver: keysight-daq970a, address: "TCPIP0::127.0.0.1::5025::SOCKET"}

channels:
  chain: {quantity: resistance, instrument: scanner, channels: 101-110}

simulation:
  chamber: {heating: 15 C/min, cooling: 15 C/min, lag: 20 s}
  groups:
    chain: {kind: conductor, nominal: 5 ohm}
  program:
    after: 2 min
    repeat: 20
    steps:
      - {temperature: 125 C, lasts: 25 min}
      - {temperature: -40 C, lasts: 25 min}
