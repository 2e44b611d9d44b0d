# Binder MB1. It takes RTU frames over Ethernet too, so use rtu+tcp://.
# It has a setpoint for manual mode and one for basic mode. Sources disagree on which is which, so both are written.
role: chamber
maker: Binder
model: MB1
word_order: low-first
wire_units: C
unconfirmed:
  - that writing basic mode stops it, and that writing manual mode ends a stored program
registers:
  air: {address: 4521, type: f32}                                     # 0x11A9
  setpoint: {address: 5505, type: f32, write_at: [5505, 5487]}        # 0x1581, 0x156F
  in_force: {address: 4215, type: f32}                                # 0x1077
  # 0x1A22: manual mode, a program; basic mode
  run_switch: {address: 6690, mask: 7168, on: [2048, 1024], off: 4096, write_at: [6690]}
signals:
  stored-program:
    address: 6690
    mask: 1024
    problem: "a stored program overrides our setpoints; end it at the panel"
    effect: overrules
    program: on
    ended_by: [6690, 2048]
variants:
  - when: [humidity]
    registers:
      humidity: {address: 4557, type: f32}                            # 0x11CD
      # No switch is known. That 0 %RH means off is not confirmed.
      humidity_setpoint: {address: 5507, type: f32, write_at: [5507, 5489], unconfirmed: true}
