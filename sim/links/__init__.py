"""The wires between a driver and a twin, and what goes wrong on them."""
