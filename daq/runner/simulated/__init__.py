"""Puts a simulator behind a rig file. The only part of the service that imports `sim`."""

from daq.runner.simulated.generated import rig_for
from daq.runner.simulated.serving import Simulation, simulate
from daq.runner.simulated.stand_ins import with_stand_ins

__all__ = ["Simulation", "rig_for", "simulate", "with_stand_ins"]
