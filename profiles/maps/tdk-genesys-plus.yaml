# A Genesys+ in SCPI. With no traffic for the time of its watchdog, its output goes off.
role: supply
model: TDK-Lambda Genesys+
identity: "^G[A-Z]*\\d"
defaults: {watchdog: 60 s}
protect: ["CURR {current_limit}", "VOLT:PROT:LEV {over_voltage}"]
headroom: 1.053  # the voltage may be 95 % of the over-voltage limit
arm_watchdog: ["SYST:COMM:WATCH:TIM {watchdog}", SYST:COMM:WATCH ON]
disarm_watchdog: [SYST:COMM:WATCH OFF]
disarming_clears: on
set_level: VOLT {level}
get_level: VOLT?
switch_on: OUTP:STAT ON
switch_off: OUTP:STAT OFF
get_state: OUTP:STAT?
voltage: MEAS:VOLT?
current: MEAS:CURR?
# 64 is no trip: it was switched off at its panel.
trips:
  - {query: "STAT:QUES:COND?", mask: 2, problem: its mains has failed}
  - {query: "STAT:QUES:COND?", mask: 4, problem: over-temperature protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 8, overload: on, problem: over-current (foldback) protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 16, overload: on, problem: over-voltage protection has tripped}
  - {query: "STAT:QUES:COND?", mask: 32, problem: its shut-off input holds the output off}
  - {query: "STAT:QUES:COND?", mask: 128, problem: its enable input is open}
  - {query: "STAT:QUES:COND?", mask: 32768, problem: its watchdog has tripped}
clear: [OUTP:PROT:CLE]
unconfirmed: [that it has the commands and the trip bits of the older Genesys]
