# Module k has the channels 2k - 1 and 2k. One with a single channel takes the odd number.
role: load
model: Chroma 63600
identity: "636"
defaults: {channel: 1}
outputs: 1-10
error_queue: optional
select: CHAN {channel}
prepare: [CHAN:ACT 1, MODE CCH]
set_level: CURR:STAT:L1 {level}
get_level: CURR:STAT:L1?
switch_on: LOAD 1
switch_off: LOAD 0
get_state: LOAD?
voltage: MEAS:VOLT?
current: MEAS:CURR?
measure_all: {voltage: "MEAS:ALLV?", current: "MEAS:ALLC?"}
trips:
  - {query: "STAT:CHAN:COND?", mask: 1, problem: over-temperature protection has tripped}
  - {query: "STAT:CHAN:COND?", mask: 2, overload: on, problem: over-voltage protection has tripped}
  - {query: "STAT:CHAN:COND?", mask: 4, overload: on, problem: over-current protection has tripped}
  - {query: "STAT:CHAN:COND?", mask: 8, overload: on, problem: over-power protection has tripped}
  - {query: "STAT:CHAN:COND?", mask: 16, overload: on, problem: its input is reversed}
  - {query: "STAT:CHAN:COND?", mask: 32, problem: it has lost synchronisation with its other modules}
  - {query: "STAT:CHAN:COND?", mask: 64, problem: it is over its maximum limit}
  - {query: "STAT:CHAN:COND?", mask: 128, problem: its fan has failed or it is inhibited}
  - {query: "STAT:CHAN:COND?", mask: 256, problem: its inhibit input holds it off}
clear: [LOAD:PROT:CLE]
conflicts:  # or commands would reach the channel that was selected before
  - {query: "CHAN?", reply: '\+?0*(?!{channel}$)[1-9]\d*$', problem: no module has this channel; correct it}
modes:
  - {query: "MODE?", reply: "C[RVPZ]|CC[DLM]", problem: it did not go to constant current on the high range}
