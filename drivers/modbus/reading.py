"""A mapped controller's registers as a reading, and as what `check` says of it."""

from drivers.modbus.controller import LIMITS, SENSORS, Controller
from drivers.modbus.register_map import RegisterName
from drivers.modbus.registers import Image
from drivers.modbus.setpoints import LOOPS, Loop, is_off_by_setpoint
from drivers.roles import ChamberReading, Diagnosis
from drivers.wording import describe_chamber

_ASTRAY_K = 2.0
_MODES: dict[str, RegisterName] = {"humidity": "humidity_mode", "product control": "product_mode"}
_WORTH_A_NOTE: dict[RegisterName, str] = {
    "loop_switch": "whether its loop is on",
    "in_force": "the setpoint in force",
    "setpoint_high": "its range",
    "serial": "its serial number",
}


def reading_of(controller: Controller, image: Image) -> ChamberReading:
    faults: list[str] = []
    state, wiring = controller.device.state, controller.wiring
    by_product = "product_in_force" in controller.registers and _is_on(controller, "product", image)
    in_force = controller.in_force("product_in_force" if by_product else "in_force", image)
    programs = [signal for signal in controller.with_effect("overrules") if signal.program]
    return ChamberReading(
        air=_sensor(controller, "air", image, faults),
        setpoint=controller.to_celsius(_setpoint(controller, "temperature", image), image),
        product=_sensor(controller, "product", image, faults),
        humidity=_sensor(controller, "humidity", image, faults),
        humidity_setpoint=_humidity_setpoint(controller, image),
        running=False if is_loop_off(controller, image) else controller.state("run_switch", image),
        outputs={name: state(signal, image) for name, signal in wiring.outputs.items()},
        inputs={name: state(signal, image) for name, signal in wiring.inputs.items()},
        faults=tuple(faults),
        in_force=controller.to_celsius(in_force, image),
        ramps_itself=bool(controller.state("ramp", image)),
        own_rate=_own_rate(controller, image),
        overruled=controller.misled or controller.raised("overrules", image),
        trip=controller.raised("trips", image),
        program=any(controller.device.is_on(one, image) for one in programs) if programs else None,
    )


def _own_rate(controller: Controller, image: Image) -> float | None:
    """A `ramp` that is a float is the rate itself. Its time unit cannot be read, and is taken as minutes."""
    is_rate = "ramp" in controller.registers and controller.registers["ramp"].type == "f32"
    return (controller.value("ramp", image) or 0.0) / 60 or None if is_rate else None


def is_held_off(controller: Controller, image: Image) -> bool:
    """Behind a run switch the mode in force means little: Espec's own software disregards it there."""
    return "run_switch" not in controller.registers and controller.state("loop_state", image) is False


def is_loop_off(controller: Controller, image: Image) -> bool:
    is_switched_off = controller.state("loop_switch", image) is False
    return is_switched_off or is_held_off(controller, image) or is_off_by_setpoint(controller, image)


def _is_on(controller: Controller, what: str, image: Image) -> bool:
    """A switch that the chamber's maker wired acts only while the controller's own mode allows."""
    names: tuple[RegisterName, ...] = (
        ("humidity_switch", "humidity_mode") if what == "humidity" else ("product_switch", "product_mode")
    )
    return all(controller.state(name, image) is not False for name in names)


def _sensor(controller: Controller, name: RegisterName, image: Image, faults: list[str]) -> float | None:
    if name not in controller.registers:
        return None
    for error in controller.present(SENSORS[name]):
        code = int(controller.device.number(error, image))
        if error.state(code) is not False:
            faults.append(f"{name} sensor: {error.meanings.get(code, f'error code {code}')}")
            return None
    value = controller.value(name, image)
    if name != "humidity":
        value = controller.to_celsius(value, image)
    low, high = (-10, 110) if name == "humidity" else (-273.15, 2000)
    if value is None or not low < value < high:
        faults.append(f"{name} sensor: an impossible value; check word order and decimals")
        return None
    return value


def _setpoint(controller: Controller, loop: Loop, image: Image) -> float | None:
    names = LOOPS[loop]
    if not controller.state(names.selector, image):
        return controller.value(names.local, image)
    remote = controller.registers.get(names.remote)
    if remote is None or remote.unconfirmed:  # it may be some other parameter, so go by the effect
        return controller.value(
            names.in_force if names.in_force in controller.registers else names.remote, image
        )
    return controller.value(names.remote, image)


def _humidity_setpoint(controller: Controller, image: Image) -> float | None:
    if "humidity" not in controller.registers:
        return None
    setpoint = _setpoint(controller, "humidity", image)
    if "humidity_switch" in controller.registers:
        return setpoint if _is_on(controller, "humidity", image) else None
    if (low := controller.value("humidity_setpoint_low", image)) is not None:
        return None if setpoint is None or setpoint < low else setpoint
    return setpoint or None


def diagnosis_of(controller: Controller, image: Image) -> Diagnosis:
    """`image` holds a whole poll, and every signal that has a problem."""
    reading, registers = reading_of(controller, image), controller.registers
    values = describe_chamber(reading, "humidity" in registers)
    origin = "detected" if "units" in registers else "as set; compare the air with the panel"
    values["wire units"] = f"{controller.units(image)} ({origin})"
    if any(register.count == 2 for register in registers.values()):
        values["word order"] = controller.device.order
    if is_loop_off(controller, image):
        values["loop"] = "off; a run starts it"
    ranges = {}
    if span := controller.span(*LIMITS, image):
        low, high = (round(controller.to_celsius(end, image) or 0.0, 2) for end in span)
        ranges["temperature"] = (low, high)
    if span := controller.span("humidity_setpoint_low", "humidity_setpoint_high", image):
        ranges["humidity"] = span
    problems_with = {
        key: f"the mode behind its {key} switch (register {mode.address}) cannot be read; "
        "check that the loop is fitted"
        for key, name in _MODES.items()
        if (mode := controller.wiring.registers.get(name)) and name not in registers
    }
    problems = [*reading.faults, *_problems(controller, image), *_blind_spots(controller, image)]
    to_drive = _not_following(controller, reading, image)
    overruling = [signal.problem for signal in controller.with_effect("overrules")]
    notes, both = _unconfirmed(controller), [*problems, *to_drive]
    return Diagnosis(values, both, (), notes, ranges, problems_with, [*overruling, *to_drive])


def _problems(controller: Controller, image: Image) -> list[str]:
    inverted = {" ".join(str(entry).split()) for entry in controller.settings.inputs.values()}
    return [
        signal.problem
        for name, signal in controller.signals.items()
        # An alarm that the rig takes with "not" is active while all is well.
        if (signal.effect or f"not {name}" not in inverted) and controller.device.is_on(signal, image)
    ]


def _not_following(controller: Controller, reading: ChamberReading, image: Image) -> list[str]:
    problems = []
    if is_held_off(controller, image) and controller.state("loop_switch", image):
        problems.append("its loop is set to auto but held off; start it at the panel, or name its run_switch")
    must_agree = not (reading.overruled or reading.ramps_itself or reading.running is False)
    in_force, setpoint = reading.in_force, reading.setpoint
    if must_agree and in_force is not None and setpoint is not None and abs(in_force - setpoint) > _ASTRAY_K:
        problems.append(
            f"it follows {in_force:g} °C, not its setpoint of {setpoint:g} °C; "
            "end its stored program or remote setpoint at the panel"
        )
    return problems


def _blind_spots(controller: Controller, image: Image) -> list[str]:
    wiring = controller.wiring
    problems = [
        f"{name} (register {wiring.registers[name].address}) does not exist, so a broken sensor would go "
        f"unseen; give its address under registers, or accept that with {name}: none"
        for name in SENSORS.values()
        if name in wiring.registers and name not in controller.registers
    ]
    return problems + [
        f"input {name} (register {signal.address}) is not fitted; name one that is"
        for name, signal in wiring.inputs.items()
        if not controller.device.has(signal, image)
    ]


def _unconfirmed(controller: Controller) -> list[str]:
    wiring, registers = controller.wiring, controller.registers
    used = [*registers.items(), *wiring.inputs.items(), *wiring.outputs.items()]
    notes = [f"{name} (register {one.address})" for name, one in used if one.unconfirmed]
    notes += [
        f"no error register is known for the {sensor} sensor"
        for sensor, error in SENSORS.items()
        if sensor in registers and error not in registers
    ]
    notes += [
        f"{what} cannot be read (register {wiring.registers[name].address})"
        for name, what in _WORTH_A_NOTE.items()
        if name in wiring.registers and name not in registers
    ]
    notes += [
        f"{name} cannot be read (register {signal.address})"
        for name, signal in wiring.signals.items()
        if signal.effect == "overrules" and name not in controller.signals
    ]
    if controller.settings.data_map == 2 and "save_switch" not in registers:
        notes.append("saving to EEPROM cannot be turned off in data map 2; do so at the panel")
    return [*notes, *controller.map.unconfirmed]
