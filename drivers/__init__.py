"""Async drivers for chambers, tables, supplies, loads, meters and switches."""
