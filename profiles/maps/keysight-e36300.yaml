role: supply
model: Keysight E36300
identity: E3631[123]  # an E3631A, with four digits, has other commands
joins_queries: on
defaults: {channel: 1}
outputs: 1-3
protect: ["CURR {current_limit},(@{channel})", "VOLT:PROT {over_voltage},(@{channel})"]
set_level: VOLT {level},(@{channel})
get_level: VOLT? (@{channel})
switch_on: OUTP 1,(@{channel})
switch_off: OUTP 0,(@{channel})
get_state: OUTP? (@{channel})
voltage: MEAS:VOLT? (@{channel})
current: MEAS:CURR? (@{channel})
highest: VOLT? MAX,(@{channel})
trips:
  - {query: "VOLT:PROT:TRIP? (@{channel})", optional: on, overload: on, problem: over-voltage protection has tripped}
  - {query: "CURR:PROT:TRIP? (@{channel})", optional: on, overload: on, problem: over-current protection has tripped}
clear: ["INST:NSEL {channel};:VOLT:PROT:CLE", "INST:NSEL {channel};:CURR:PROT:CLE"]
conflicts:
  - query: OUTP:PAIR?
    reply: SER|PAR
    channels: [2, 3]
    problem: outputs 2 and 3 are paired in series or parallel; make them independent at its panel
  - query: OUTP:TRAC?
    reply: 1|ON
    channels: [2, 3]
    problem: outputs 2 and 3 track each other; turn tracking off at its panel
