# An AC source. Its current limit trips the output; it does not fold back.
role: supply
model: Chroma 61604
identity: "616"
defaults: {frequency: 50 Hz}
remote: SYST:REM
protect: [":SOUR:FREQ {frequency}", ":SOUR:CURR:LIM {current_limit}", ":SOUR:VOLT:LIM:AC {over_voltage}"]
set_level: ":SOUR:VOLT:AC {level}"
get_level: ":SOUR:VOLT:AC?"
resolution: 0.1
switch_on: ":OUTP ON"
switch_off: ":OUTP OFF"
get_state: ":OUTP?"
voltage: ":FETC:VOLT:ACDC?"
current: ":FETC:CURR:AC?"
