"""What every settings file shares: quantities with units, strict keys, and errors that name the line."""
