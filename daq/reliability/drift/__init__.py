"""Readings that drift towards a limit: after a test in `paths`, and during one in `forecast`."""
