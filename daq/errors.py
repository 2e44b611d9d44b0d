"""Errors that end a command with one message and no traceback. A failed unit is a result, not one of them."""

from drivers.errors import InputError, InstrumentError

__all__ = ["InputError", "InstrumentError", "StationError"]


class StationError(Exception):
    """The PC or a server let us down: a full disk, a damaged store, a database that is away."""
