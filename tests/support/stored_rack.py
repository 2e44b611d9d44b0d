"""One stored run of a rack with a little of everything, for the outputs' tests.

Slot 4 is empty, and the unit in slot 2 shorts.
"""

import contextlib

from tests.support.racks import loads, n5700, physics, rack, relays, rig_text

SHORT_S = 303.0
STEPS = """
steps:
  - {temperature: 50 C, rate: 20 C/min, dwell: 10 min, voltage: {supply: 48 V, logic: 5 V}, power: on, load: 1 A}
"""  # noqa: E501
RIG = rig_text(
    n5700(),
    n5700("logic", 5026),
    relays(),
    loads(),
    groups="case: {quantity: temperature, instrument: scanner, channels: 201-204}",
    extra="power_order: [logic, 1 s, supply]\nsensors: {product: {group: case}}",
)


@contextlib.asynccontextmanager
async def stored_rack(folder):
    async with rack(folder, RIG, STEPS, filled="123", world=physics()) as made:
        made.world.inject("unit-shorts", slot="2", at=SHORT_S)
        await made.finish()
        yield made
