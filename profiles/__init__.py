"""Ready profiles, simulated rigs, register maps and example data."""
