# An AC source with a watchdog: with no traffic for that long, its output latches off.
role: supply
model: Keysight AC6800B
identity: AC68
joins_queries: on
defaults: {frequency: 50 Hz, watchdog: 60 s}
prepare: [OUTP:COUP AC]
protect: ["FREQ {frequency}"]
arm_watchdog: ["OUTP:PROT:WDOG:DEL {watchdog}", OUTP:PROT:WDOG ON]
disarm_watchdog: [OUTP:PROT:WDOG OFF]
set_level: VOLT {level}
get_level: VOLT?
resolution: 0.1
switch_on: OUTP ON
switch_off: OUTP OFF
get_state: OUTP?
voltage: MEAS:VOLT:AC?
highest: VOLT? MAX  # of the range that is chosen at its panel
trips:
  - {query: "STAT:QUES:COND?", mask: 1, optional: on, overload: on, problem: over-voltage protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 2, optional: on, overload: on, problem: over-current protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 4, optional: on, problem: it has a hardware fault}
  - {query: "STAT:QUES:COND?", mask: 8, optional: on, problem: low-voltage protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 16, optional: on, problem: over-temperature protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 32, optional: on, problem: its watchdog has tripped}
  - {query: "STAT:QUES:COND?", mask: 512, optional: on, overload: on, problem: over-power protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 8192, optional: on, problem: its sense leads have a fault}
clear: [OUTP:PROT:CLE]
modes:
  - {query: "OUTP:COUP?", reply: DC|ACDC, problem: it did not go to AC coupling; choose that at its panel}
unconfirmed: ["MEAS:VOLT:AC?"]
