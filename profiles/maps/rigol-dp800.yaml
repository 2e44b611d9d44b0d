# Its raw socket is port 5555.
role: supply
model: Rigol DP800
identity: DP8
defaults: {channel: 1}
outputs: 1-3
protect:
  - ":SOUR{channel}:CURR {current_limit}"
  - [":SOUR{channel}:VOLT:PROT {over_voltage}", ":SOUR{channel}:VOLT:PROT:STAT ON"]
set_level: ":SOUR{channel}:VOLT {level}"
get_level: ":SOUR{channel}:VOLT?"
switch_on: ":OUTP CH{channel},ON"
switch_off: ":OUTP CH{channel},OFF"
get_state: ":OUTP? CH{channel}"
voltage: ":MEAS:VOLT? CH{channel}"
current: ":MEAS:CURR? CH{channel}"
trips:
  - {query: ":OUTP:OVP:QUES? CH{channel}", overload: on, problem: over-voltage protection has tripped}
  - {query: ":OUTP:OCP:QUES? CH{channel}", overload: on, problem: over-current protection has tripped}
clear: [":OUTP:OVP:CLEAR CH{channel}", ":OUTP:OCP:CLEAR CH{channel}"]
highest: ":SOUR{channel}:VOLT? MAX"
conflicts:
  - query: ":OUTP:TRAC? CH{channel}"
    reply: "ON"
    problem: this output tracks another; turn tracking off at its panel
  - {query: ":TIME?", reply: "ON", problem: its timer would change the output; turn the timer off at its panel}
