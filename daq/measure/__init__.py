"""From readings to verdicts. Nothing here does I/O or reads a clock."""

from daq.measure.judge import Judge, Judgement

__all__ = ["Judge", "Judgement"]
