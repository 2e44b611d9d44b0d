# Watlow F4S and F4D. Register 25, which commits to EEPROM, is never written.
role: chamber
maker: Watlow
model: F4
max_read: 32
max_gap: 20
registers:
  model: {address: 0, on: 5270}     # the F4P, 5280, has another map
  units: {address: 901, meanings: {0: F, 1: C}}
  air: {address: 100, type: s16, decimals_at: 606}
  air_error: {address: 101}
  setpoint: {address: 300, type: s16, decimals_at: 606}
signals:
  event-1: {address: 2000, on: 1, off: 0}
  event-2: {address: 2010, on: 1, off: 0}
  event-3: {address: 2020, on: 1, off: 0}
  event-4: {address: 2030, on: 1, off: 0}
  event-5: {address: 2040, on: 1, off: 0}
  event-6: {address: 2050, on: 1, off: 0}
  event-7: {address: 2060, on: 1, off: 0}
  event-8: {address: 2070, on: 1, off: 0}
  digital-input-1: {address: 201, read_only: true}
  digital-input-2: {address: 213, read_only: true}
  digital-input-3: {address: 225, read_only: true}
  digital-input-4: {address: 237, read_only: true}
  alarm-1: {address: 102, unconfirmed: true, problem: alarm 1 is active}
  alarm-2: {address: 106, unconfirmed: true, problem: alarm 2 is active}
  stored-profile:
    address: 200
    on: [2, 3]
    problem: "a stored profile overrides our setpoints; end it at the panel"
    refuse: true
variants:
  - when: [humidity]
    registers:
      humidity: {address: 104, type: s16, decimals_at: 616}
      humidity_error: {address: 105}
      humidity_setpoint: {address: 319, type: s16, decimals_at: 616}
      humidity_setpoint_low: {address: 612, type: s16, decimals_at: 616}
  - when: [product_sensor]
    registers:
      product: {address: 108, type: s16, decimals_at: 626}
      product_error: {address: 109, unconfirmed: true}
