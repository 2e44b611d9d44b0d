"""Planning a test, and judging a screen afterwards. Times are in hours; shares are fractions."""
