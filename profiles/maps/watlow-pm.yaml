# Watlow EZ-Zone PM, with Modbus selected. An input in error keeps showing its last good value.
role: chamber
maker: Watlow
model: EZ-Zone PM
word_order: low-first
max_gap: 2
write_function: 16
registers:
  units: {address: 2490, meanings: {15: C, 30: F}}
  air: {address: 360, type: f32}
  air_error: &input_error
    address: 362
    off: 61
    meanings: {65: open, 127: shorted, 140: measurement error, 139: bad calibration, 9: ambient error,
               141: RTD error, 32: failed, 246: not sourced, 1617: stale}
  setpoint: {address: 2160, type: f32}
  setpoint_low: {address: 2164, type: f32}
  setpoint_high: {address: 2166, type: f32}
  save_switch: {address: 2494, on: 106, off: 59}
signals:
  alarm-1: {address: 1496, off: &quiet [61, 88, 12], problem: alarm 1 is active}
  alarm-2: {address: 1546, off: *quiet, problem: alarm 2 is active}
  limit-1: {address: 690, on: [51, 52, 28], problem: the limit has tripped}
  not-auto: {address: 1882, on: [62, 54], problem: "the temperature loop is off or in manual; set it to auto"}
variants:
  - when: [humidity]
    registers:
      humidity: {address: 440, type: f32}
      humidity_error: {<<: *input_error, address: 442}
      humidity_setpoint: {address: 2240, type: f32}
  - when: [data_map_2]
    registers:
      air: {address: 360, type: f32, unconfirmed: true}
      air_error: {<<: *input_error, unconfirmed: true}
      setpoint: {address: 2640, type: f32}
      setpoint_low: {address: 2644, type: f32}
      setpoint_high: {address: 2646, type: f32}
      units: none
      save_switch: none
    signals:
      alarm-1: none
      alarm-2: none
      limit-1: none
      not-auto: {address: 2360, on: [62, 54], problem: "the temperature loop is off or in manual; set it to auto"}
  - when: [data_map_2, humidity]
    registers:
      humidity: {address: 440, type: f32, unconfirmed: true}
      humidity_error: {<<: *input_error, address: 442, unconfirmed: true}
      humidity_setpoint: {address: 2720, type: f32, unconfirmed: true}
