# Watlow F4T, with its Data Map set to 1. Off is 62 and on is 63; a healthy input reads 61.
role: chamber
maker: Watlow
model: F4T
word_order: low-first
max_read: 125
max_gap: 44
name_at: [16, 15]
ports: [ethernet, serial]
registers:
  serial: {address: 12, type: s32}
  units: {address: 6730, meanings: &units {15: C, 30: F}}
  other_units: {address: 14080, meanings: *units, absent: 0}    # a gateway takes TCP to the serial port
  air: {address: 2820, type: f32}
  air_error: &input_error
    address: 27588
    off: 61
    unconfirmed: true
    meanings: {65: open, 127: shorted, 140: measurement error, 139: bad calibration, 9: ambient error,
               141: RTD error, 32: failed, 246: not sourced, 1617: stale}
  setpoint: {address: 2782, type: f32}
  setpoint_low: {address: 2774, type: f32}
  setpoint_high: {address: 2776, type: f32}
  in_force: {address: 2810, type: f32}
  ramp: &ramp {address: 2794, on: [13, 85, 88]}
  loop_switch: &mode {address: 2730, on: [10, 54], off: 62, absent: 0}    # auto, manual; off
  loop_state: {address: 2814, off: 62}
signals:
  event-1: &event {address: 16594, on: 63, off: 62}
  event-2: {<<: *event, address: 16596}
  event-3: {<<: *event, address: 16598}
  event-4: {<<: *event, address: 16600}
  event-5: {<<: *event, address: 16822}
  event-6: {<<: *event, address: 16824}
  event-7: {<<: *event, address: 16826}
  event-8: {<<: *event, address: 16828}
  espec-key: {address: 33718, on: 63, off: 62, press: [6850, 1457]}
  alarm-1: &alarm {address: 1356, off: [61, 88, 12], absent: 0, problem: alarm 1 is active; clear its cause}
  alarm-2: {<<: *alarm, address: 1456, problem: alarm 2 is active; clear its cause}
  alarm-3: {<<: *alarm, address: 1556, problem: alarm 3 is active; clear its cause}
  alarm-4: {<<: *alarm, address: 1656, problem: alarm 4 is active; clear its cause}
  limit-1: &limit    # its state, its status or its error
    address: 11250
    on: [51, 52, 28]
    absent: 0
    effect: trips
    also: [{address: 11264, on: 32}, {address: 11288, off: [61, 0]}]
    problem: the limit in slot 1 has tripped; find out why, and reset it at the panel
  limit-2:
    <<: *limit
    address: 11310
    also: [{address: 11324, on: 32}, {address: 11348, off: [61, 0]}]
    problem: the limit in slot 2 has tripped; find out why, and reset it at the panel
  limit-3:
    <<: *limit
    address: 11370
    also: [{address: 11384, on: 32}, {address: 11408, off: [61, 0]}]
    problem: the limit in slot 3 has tripped; find out why, and reset it at the panel
  limit-4:
    <<: *limit
    address: 11430
    also: [{address: 11444, on: 32}, {address: 11468, off: [61, 0]}]
    problem: the limit in slot 4 has tripped; find out why, and reset it at the panel
  limit-5:
    <<: *limit
    address: 11490
    also: [{address: 11504, on: 32}, {address: 11528, off: [61, 0]}]
    problem: the limit in slot 5 has tripped; find out why, and reset it at the panel
  limit-6:
    <<: *limit
    address: 11550
    also: [{address: 11564, on: 32}, {address: 11588, off: [61, 0]}]
    problem: the limit in slot 6 has tripped; find out why, and reset it at the panel
  stored-profile:
    address: 16568
    on: [149, 146, 1783]
    problem: "a stored profile is running, paused or armed for a calendar start; end it at the panel"
    effect: overrules
    program: on
    ended_by: [16566, 148]
  not-auto: &manual
    address: 2814
    on: 54
    also: [{address: 2730, on: 54}]
    problem: "the temperature loop is in manual; set it to auto"
    effect: overrules
    ended_by: [2730, 10]
  cascade-found:
    address: 4012
    on: [10, 54]
    problem: "a cascade loop is running, so loop 1 may not be the temperature; add cascade: on"
    effect: misleads
variants:
  - when: [first_port]
    registers: {other_units: none}
  - when: [second_port]
    registers: &serial_port
      units: {address: 14080, meanings: *units}
      other_units: none
  - when: [rtu]
    registers: *serial_port
  - when: [humidity]
    registers:
      humidity: {address: 2980, type: f32}
      humidity_error: {<<: *input_error, address: 28908}
      humidity_setpoint: {address: 2942, type: f32}
      humidity_setpoint_low: {address: 2934, type: f32}
      humidity_setpoint_high: {address: 2936, type: f32}
      humidity_switch: {<<: *mode, address: 2890}
      humidity_mode: {<<: *mode, address: 2890}
    signals:
      humidity-manual: &humidity_manual
        address: 2890
        on: 54
        problem: "the humidity loop is in manual; set it to auto or off"
        effect: overrules
        ended_by: [2890, 10]
  - when: [cascade]
    registers:
      air: {address: 4182, type: f32}
      product: {address: 4180, type: f32}
      setpoint: {address: 4042, type: f32}
      setpoint_low: {address: 4034, type: f32}
      setpoint_high: {address: 4036, type: f32}
      in_force: {address: 4188, type: f32}
      product_in_force: {address: 4190, type: f32}
      ramp: {<<: *ramp, address: 4054}
      loop_switch: {<<: *mode, address: 4010}
      loop_state: {address: 4012, off: 62}
      product_switch: &part {address: 4200, on: 62, off: 63, absent: 0}    # "simple setpoint", inverted
      product_mode: *part
    signals:
      not-auto: {<<: *manual, address: 4012, also: [{address: 4010, on: 54}], ended_by: [4010, 10]}
      cascade-found: none
  - when: [cascade, humidity]    # humidity is then plain loop 1
    registers:
      humidity: {address: 2820, type: f32}
      humidity_setpoint: {address: 2782, type: f32}
      humidity_setpoint_low: {address: 2774, type: f32}
      humidity_setpoint_high: {address: 2776, type: f32}
      humidity_switch: *mode
      humidity_mode: *mode
    signals:
      humidity-manual: {<<: *humidity_manual, address: 2730, ended_by: [2730, 10]}
