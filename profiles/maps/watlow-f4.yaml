# Watlow F4S and F4D. Register 25, which commits to EEPROM, is never written.
role: chamber
maker: Watlow
model: F4
max_read: 32
max_gap: 20
off_below_low: on
registers:
  model: {address: 0, on: 5270}     # the F4P, 5280, has another map
  units: {address: 901, meanings: {0: F, 1: C}}
  air: {address: 100, type: s16, decimals_at: 606}
  air_error: {address: 101}
  setpoint: {address: 300, type: s16, decimals_at: 606}
  setpoint_low: {address: 602, type: s16, decimals_at: 606}
  setpoint_high: {address: 603, type: s16, decimals_at: 606}
signals:
  event-1: {address: 2000, on: 1, off: 0}
  event-2: {address: 2010, on: 1, off: 0}
  event-3: {address: 2020, on: 1, off: 0}
  event-4: {address: 2030, on: 1, off: 0}
  event-5: {address: 2040, on: 1, off: 0}
  event-6: {address: 2050, on: 1, off: 0}
  event-7: {address: 2060, on: 1, off: 0}
  event-8: {address: 2070, on: 1, off: 0}
  digital-input-1: {address: 201, equals: 1061}    # active when it equals its condition
  digital-input-2: {address: 213, equals: 1063}
  digital-input-3: {address: 225, equals: 1065}
  digital-input-4: {address: 237, equals: 1067}
  alarm-1: {address: 102, unconfirmed: true, problem: alarm 1 is active; clear its cause}
  alarm-2: {address: 106, unconfirmed: true, problem: alarm 2 is active; clear its cause}
  stored-profile:
    address: 200
    on: [2, 3]
    problem: "a stored profile overrides our setpoints; end it at the panel"
    effect: overrules
    program: on
    ended_by: [1217, 1]
variants:
  - when: [humidity]
    registers:
      humidity: {address: 104, type: s16, decimals_at: 616}
      humidity_error: {address: 105}
      humidity_setpoint: {address: 319, type: s16, decimals_at: 616}
      humidity_setpoint_low: {address: 612, type: s16, decimals_at: 616}
      humidity_setpoint_high: {address: 613, type: s16, decimals_at: 616}
  - when: [product_sensor]
    registers:
      product: {address: 108, type: s16, decimals_at: 626}
      product_error: {address: 109}
