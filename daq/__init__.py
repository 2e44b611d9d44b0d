"""stressrig: environmental stress tests, with acceleration factor and hazard live."""

__version__ = "1.0.0"
