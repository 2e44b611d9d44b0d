# An AC source with a watchdog: with no traffic for that long, its output latches off.
role: supply
model: Keysight AC6800B
identity: AC68
defaults: {frequency: 50 Hz, watchdog: 60 s}
prepare: [OUTP:COUP AC]
protect: ["FREQ {frequency}"]
arm_watchdog: [OUTP:PROT:CLE, "OUTP:PROT:WDOG:DEL {watchdog}", OUTP:PROT:WDOG ON]
set_level: VOLT {level}
get_level: VOLT?
resolution: 0.1
switch_on: OUTP ON
switch_off: OUTP OFF
get_state: OUTP?
voltage: MEAS:VOLT:AC?
unconfirmed: ["MEAS:VOLT:AC?"]
