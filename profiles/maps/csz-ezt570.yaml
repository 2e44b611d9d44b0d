# Cincinnati Sub-Zero EZT-570i and 570S. Function 16 is acknowledged and ignored, so only 6 is used.
role: chamber
maker: Cincinnati Sub-Zero
model: EZT-570
max_read: 60
max_gap: 58
pause: 205 ms
unconfirmed:
  - "which loop is which: altitude and thermal-shock chambers differ, so compare each with the panel"
registers:
  air: {address: 61, type: s16, scale: 0.1}
  # Which input serves which loop is not known, so a break on any of them counts.
  air_error: &any_break {address: 55, mask: 24575}
  setpoint: {address: 60, type: s16, scale: 0.1}
  setpoint_high: {address: 64, type: s16, scale: 0.1}
  setpoint_low: {address: 65, type: s16, scale: 0.1}
  run_switch: {address: 22, bit: 0}
signals:
  extra-cooling: {address: 22, bit: 2}
  purge: {address: 22, bit: 3}
  event-1: {address: 23, bit: 0}
  event-2: {address: 23, bit: 1}
  event-3: {address: 23, bit: 2}
  event-4: {address: 23, bit: 3}
  event-5: {address: 23, bit: 4}
  event-6: {address: 23, bit: 5}
  event-7: {address: 23, bit: 6}
  event-8: {address: 23, bit: 7}
  event-9: {address: 23, bit: 8}
  event-10: {address: 23, bit: 9}
  event-11: {address: 23, bit: 10}
  event-12: {address: 23, bit: 11}
  event-13: {address: 23, bit: 12}
  event-14: {address: 23, bit: 13}
  event-15: {address: 23, bit: 14}
  door: {address: 57, mask: 512, also: [{address: 59, mask: 16}]}
  water-low: {address: 59, mask: 1}
  humidity-disabled: {address: 59, mask: 2}
  offline:
    address: 0
    on: 0
    also: [{address: 180, on: 1}]
    problem: "it is offline or loading a program, so its values are frozen; put it online at the panel"
    effect: voids
  limit:    # heater limit, product safety, motor, emergency stop
    address: 57
    mask: 4131
    problem: a limit, the motor or the emergency stop has tripped; find out why, and reset it at the panel
    effect: trips
  alarm:    # an input's, the boiler's or the refrigeration's
    address: 56
    also: [{address: 57, mask: 12}, {address: 58}]
    problem: an alarm is active; clear its cause
  stored-program:
    address: 24
    off: [0, 1]
    problem: "a stored program is running, held or waiting to start; end it at the panel"
    effect: overrules
    program: on
    ended_by: [24, 0]
  product-control:
    address: 12
    on: [1, 2]
    problem: "it controls by its product sensor; turn that off at the panel"
    effect: overrules
    ended_by: [12, 0]
  product-event:
    address: 22
    mask: 512
    problem: "its product control event is on; turn that off at the panel"
    effect: overrules
variants:
  - when: [product_sensor]
    registers:
      product: {address: 73, type: s16, scale: 0.1}
      product_error: *any_break
  - when: [humidity]
    registers:
      humidity: {address: 73, type: s16, scale: 0.1}
      humidity_error: *any_break
      humidity_setpoint: {address: 72, type: s16, scale: 0.1}
      humidity_setpoint_high: {address: 76, type: s16, scale: 0.1}
      humidity_setpoint_low: {address: 77, type: s16, scale: 0.1}
      humidity_switch: {address: 22, bit: 1}
  - when: [humidity, product_sensor]
    registers:
      product: {address: 85, type: s16, scale: 0.1}
