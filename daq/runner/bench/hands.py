"""What is done at the rig by hand."""

from collections.abc import Sequence

from daq.amendments import Amendment, Seat


class Hands:
    """People have done each of these before the run hears of it. A simulator must be told."""

    def seat(self, seats: Sequence[Seat]) -> None:
        """Leave each slot as this roster does."""

    def replace(self, amendments: Sequence[Amendment]) -> None:
        """Have the instruments that these leave."""

    def set_door(self, is_open: bool) -> None:
        pass
