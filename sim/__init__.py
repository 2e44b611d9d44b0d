"""Simulated chambers, instruments and units, reached only over their wire protocols."""
