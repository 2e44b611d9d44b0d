"""Puts a simulator behind a rig file. The only part of the service that imports `sim`."""

from daq.runner.simulated.generated import rig_for
from daq.runner.simulated.serving import Simulation, simulate

__all__ = ["Simulation", "rig_for", "simulate"]
