# Binder MB2. It takes RTU frames over Ethernet too, so use rtu+tcp://.
role: chamber
maker: Binder
model: MB2
word_order: low-first
wire_units: C
unconfirmed:
  - the bits of its switches, which are those of one MKFT 115
  - no register is known that ends a stored program, so the safe state cannot
registers:
  air: {address: 4100, type: f32}                                     # 0x1004
  setpoint: {address: 4428, type: f32}                                # 0x114C
  in_force: {address: 4274, type: f32}                                # 0x10B2
  # In force at 0x1292, and written for manual mode at 0x1158. This bit means "idle".
  run_switch: {address: 4754, write_at: [4440], bit: 1, on: 0}
signals:
  output-1: &output {address: 4754, write_at: [4440], bit: 2}
  output-2: {<<: *output, bit: 3}
  output-3: {<<: *output, bit: 4}
  output-4: {<<: *output, bit: 5}
  anti-condensation: {<<: *output, bit: 6}
  air-valve: {<<: *output, bit: 7}
  dryer: {<<: *output, bit: 8}
  stored-program:    # its seconds run and left, from 0x10A6, are 0 when none runs
    address: 4262
    also: [{address: 4263}, {address: 4264}, {address: 4265}]
    problem: "a stored program overrides our setpoints; end it at the panel"
    effect: overrules
    program: on
variants:
  - when: [humidity]
    registers:
      humidity: {address: 4106, type: f32}                            # 0x100A
      humidity_setpoint: {address: 4430, type: f32}                   # 0x114E
      humidity_switch: {<<: *output, bit: 0, on: 0}                   # "humidity off"
