role: load
model: Rigol DL3000
identity: DL3
defaults: {range: 40 A}
prepare: [FUNC:MODE FIX, FUNC CURR, "CURR:RANG {range}"]
set_level: CURR:LEV:IMM {level}
get_level: CURR:LEV:IMM?
switch_on: INP 1
switch_off: INP 0
get_state: INP?
voltage: MEAS:VOLT?
current: MEAS:CURR?
