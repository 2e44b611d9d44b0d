"""The one place that awaits instruments: clock, run loop, guard and resume."""
