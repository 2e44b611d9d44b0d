# Module k is channel 2k - 1.
role: load
model: Chroma 63600
identity: "636"
defaults: {channel: 1}
select: CHAN {channel}
prepare: [MODE CCH]
set_level: CURR:STAT:L1 {level}
get_level: CURR:STAT:L1?
switch_on: LOAD 1
switch_off: LOAD 0
get_state: LOAD?
voltage: MEAS:VOLT?
current: MEAS:CURR?
trips:
  - {query: "STAT:CHAN:COND?", mask: 1, problem: over-temperature protection has tripped}
  - {query: "STAT:CHAN:COND?", mask: 2, problem: over-voltage protection has tripped}
  - {query: "STAT:CHAN:COND?", mask: 4, problem: over-current protection has tripped}
  - {query: "STAT:CHAN:COND?", mask: 8, problem: over-power protection has tripped}
  - {query: "STAT:CHAN:COND?", mask: 16, problem: its input is reversed}
