"""The `simulation:` section of a rig file: the physics and the faults behind its instruments."""

from drivers.settings.quantity import Temperature
from drivers.settings.spec import Spec


class SimulationSpec(Spec):
    ambient: Temperature = 23.0
