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
ratings: {DL3021: 40, DL3031: 60}
trips:
  - {query: "STAT:QUES:COND?", mask: 1, optional: on, overload: on, problem: it has a voltage fault}
  - {query: "STAT:QUES:COND?", mask: 8, optional: on, overload: on, problem: over-power protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 2560, optional: on, overload: on, problem: its input or its sense leads are reversed}
  - {query: "STAT:QUES:COND?", mask: 4096, optional: on, overload: on, problem: over-voltage protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 8192, optional: on, summary: on, problem: a protection has shut it down}
modes:
  - {query: "FUNC?", reply: "C[VRP]|VOLT|RES|POW", problem: it did not go to constant current}
  - {query: "FUNC:MODE?", reply: LIST|BATT|WAV, problem: it did not leave list or battery mode}
