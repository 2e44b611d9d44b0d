role: supply
model: Keysight N5700
identity: N57
joins_queries: on
protect: ["CURR {current_limit}", "VOLT:PROT {over_voltage}"]
headroom: 1.05
set_level: VOLT {level}
get_level: VOLT?
switch_on: OUTP ON
switch_off: OUTP OFF
get_state: OUTP:STAT?
voltage: MEAS:VOLT?
current: MEAS:CURR?
trips:
  - {query: "STAT:QUES:COND?", mask: 1, optional: on, overload: on, problem: over-voltage protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 2, optional: on, overload: on, problem: over-current protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 4, optional: on, problem: its mains has failed}
  - {query: "STAT:QUES:COND?", mask: 16, optional: on, problem: over-temperature protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 512, optional: on, problem: its inhibit input holds the output off}
clear: [OUTP:PROT:CLE]
# 105 % of the rated voltage. VOLT? MAX would depend on the over-voltage limit that was left behind.
ratings:
  N57(41|61): 6.3
  N57(42|62): 8.4
  N57(43|63): 13.125
  N57(44|64): 21
  N57(45|65): 31.5
  N57(46|66): 42
  N57(47|67): 63
  N57(48|68): 84
  N57(49|69): 105
  N57(50|70): 157.5
  N57(51|71): 315
  N57(52|72): 630
