role: supply
model: Keysight N5700
identity: N57
protect: ["CURR {current_limit}", "VOLT:PROT {over_voltage}"]
set_level: VOLT {level}
get_level: VOLT?
switch_on: OUTP ON
switch_off: OUTP OFF
get_state: OUTP:STAT?
voltage: MEAS:VOLT?
current: MEAS:CURR?
