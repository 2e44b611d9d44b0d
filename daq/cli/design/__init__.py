"""The `stressrig design` commands. They load for every `--help`, so each imports its numerics late."""
