# A frame of one to four modules. One watchdog serves them all: with no traffic, every output latches off.
role: supply
model: Keysight N6700
identity: N670\d
joins_queries: on
lists_channels: on
defaults: {channel: 1, watchdog: 60 s}
most: {over_current_delay: 0.255 s}
outputs: 1-4
count_outputs: SYST:CHAN?
protect:
  - OUTP:PROT:COUP OFF  # or one slot's trip would cut the others
  - "CURR {current_limit},(@{channel})"  # it is 80 mA after power-on
  - "VOLT:PROT {over_voltage},(@{channel})"
  - ["CURR:PROT:DEL {over_current_delay},(@{channel})", "CURR:PROT:STAT ON,(@{channel})"]
arm_watchdog: ["OUTP:PROT:WDOG:DEL {watchdog}", OUTP:PROT:WDOG ON]
disarm_watchdog: [OUTP:PROT:WDOG OFF]
hides_watchdog_trip: on
set_level: VOLT {level},(@{channel})
get_level: VOLT? (@{channel})
switch_on: OUTP ON,(@{channel})
switch_off: OUTP OFF,(@{channel})
get_state: OUTP? (@{channel})
voltage: MEAS:VOLT? (@{channel})
current: MEAS:CURR? (@{channel})
trips:
  - {query: "STAT:QUES:COND? (@{channel})", mask: 1, overload: on, problem: over-voltage protection has tripped}
  - {query: "STAT:QUES:COND? (@{channel})", mask: 2, overload: on, problem: over-current protection has tripped}
  - {query: "STAT:QUES:COND? (@{channel})", mask: 4, problem: its mains has failed}
  - {query: "STAT:QUES:COND? (@{channel})", mask: 8, overload: on, problem: over-power protection has acted}
  - {query: "STAT:QUES:COND? (@{channel})", mask: 16, problem: over-temperature protection has tripped}
  - {query: "STAT:QUES:COND? (@{channel})", mask: 512, problem: its inhibit input holds the output off}
  - query: STAT:QUES:COND? (@{channel})
    mask: 2048
    problem: its watchdog has tripped, or another output's trip is coupled to it
clear: ["OUTP:PROT:CLE (@{channel})"]
unconfirmed: [which status bit shows a watchdog's trip]
