role: supply
model: Keysight E36300
identity: E363
defaults: {channel: 1}
protect: ["CURR {current_limit},(@{channel})", "VOLT:PROT {over_voltage},(@{channel})"]
set_level: VOLT {level},(@{channel})
get_level: VOLT? (@{channel})
switch_on: OUTP 1,(@{channel})
switch_off: OUTP 0,(@{channel})
get_state: OUTP? (@{channel})
voltage: MEAS:VOLT? (@{channel})
current: MEAS:CURR? (@{channel})
unconfirmed: [VOLT:PROT (over_voltage)]
