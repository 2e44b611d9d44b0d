"""One module a command, each with `register(app)`. Heavy imports stay inside functions, for `--help`."""
