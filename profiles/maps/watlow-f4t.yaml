# Watlow F4T, with its Data Map set to 1. Off is 62 and on is 63; a healthy input reads 61.
role: chamber
maker: Watlow
model: F4T
word_order: low-first
max_read: 125
max_gap: 40
name_at: [16, 15]
registers:
  units: {address: 6730, meanings: &units {15: C, 30: F}}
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
  alarm-1: {address: 1356, off: &quiet [61, 88, 12], problem: alarm 1 is active}
  alarm-2: {address: 1456, off: *quiet, problem: alarm 2 is active}
  alarm-3: {address: 1556, off: *quiet, problem: alarm 3 is active}
  alarm-4: {address: 1656, off: *quiet, problem: alarm 4 is active}
  limit-1: {address: 11250, on: 28, problem: the limit in slot 1 has tripped}
  limit-2: {address: 11310, on: 28, problem: the limit in slot 2 has tripped}
  limit-3: {address: 11370, on: 28, problem: the limit in slot 3 has tripped}
  limit-4: {address: 11430, on: 28, problem: the limit in slot 4 has tripped}
  limit-5: {address: 11490, on: 28, problem: the limit in slot 5 has tripped}
  limit-6: {address: 11550, on: 28, problem: the limit in slot 6 has tripped}
  stored-profile:
    address: 16568
    on: [149, 146]
    problem: "a stored profile overrides our setpoints; end it at the panel"
    refuse: true
  not-auto: {address: 2814, on: [62, 54], problem: "the temperature loop is off or in manual; set it to auto"}
  cascade-found:
    address: 4012
    on: [10, 54]
    problem: "a cascade loop is running, so loop 1 may not be the temperature; add cascade: on"
    refuse: true
variants:
  - when: [rtu]
    registers:
      units: {address: 14080, meanings: *units}
  - when: [humidity]
    registers:
      humidity: {address: 2980, type: f32}
      humidity_error: {<<: *input_error, address: 28908}
      humidity_setpoint: {address: 2942, type: f32}
      humidity_switch: {address: 2890, on: 10, off: [62, 54]}
  - when: [cascade]
    registers:
      air: {address: 4182, type: f32}
      product: {address: 4180, type: f32}
      setpoint: {address: 4042, type: f32}
      product_switch: {address: 4200, on: 62, off: 63}    # "simple setpoint" on means product control off
    signals:
      not-auto: {address: 4012, on: [62, 54], problem: "the cascade loop is off or in manual; set it to auto"}
      cascade-found: none
  - when: [cascade, humidity]                             # humidity is then plain loop 1
    registers:
      humidity: {address: 2820, type: f32}
      humidity_setpoint: {address: 2782, type: f32}
      humidity_switch: {address: 2730, on: 10, off: [62, 54]}
