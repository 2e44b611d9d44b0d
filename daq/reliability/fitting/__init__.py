"""Maximum-likelihood fits of life data. `daq.reliability` lists the public names."""
