role: load
model: B&K 8600
identity: 86\d\d|85\d\dB
defaults: {range: 30 A}
remote: SYST:REM
prepare: [FUNC CURR, "CURR:RANG {range}"]
set_level: CURR {level}
get_level: CURR?
switch_on: INP 1
switch_off: INP 0
get_state: INP?
voltage: MEAS:VOLT?
current: MEAS:CURR?
