"""The rig checks itself: which cards cannot be believed in this scan.

A card is at fault only on evidence. Units that all fail together are failed units.
"""

import numpy as np

from daq.measure.arrays import Indices, Mask
from daq.measure.notices import some
from daq.profile.amounts import Amount
from daq.profile.channels import Point, WiredGroup
from daq.records import Event, Scan
from daq.saved import Saved
from drivers.roles import Quality, Readings

# With no reference to go by: this many units of one card do not all leave the meter's range in one scan.
WHOLE_CARD_UNITS = 8


def _numbered(names: list[str]) -> tuple[list[str], Indices]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), np.array([numbers[name] for name in names], np.intp)


def _window(group: WiredGroup, point: Point) -> tuple[float, float]:
    """What a sound reference reads."""
    spec = group.spec
    if isinstance(point.reference, Amount):
        slack = abs(point.reference.value) * spec.reference_tolerance / 100
        return point.reference.value - slack, point.reference.value + slack
    if point.reference == "open":
        return spec.open_above or (1e9 if group.biased else 1e7), np.inf
    usual = {"resistance": 5.0, "resistance-4w": 0.1}.get(group.quantity)
    return -np.inf, spec.short_below or usual or max(point.series_resistor / 20, 1e3)


class FixtureCheck:
    def __init__(self, group: WiredGroup) -> None:
        points = group.points
        self._biased = group.biased
        self.cards, self.card_of = _numbered([point.card for point in points])
        self._mainframe_of = np.zeros(len(self.cards), np.intp)
        self._mainframe_of[self.card_of] = _numbered([point.address[0] for point in points])[1]
        self._slot_of = _numbered([point.slot or "" for point in points])[1]
        self.is_reference = np.array([point.reference is not None for point in points])
        self._is_open = np.array([point.reference == "open" for point in points])
        self._is_short = np.array([point.reference == "short" for point in points])
        self._low, self._high = np.array([_window(group, p) if p.reference else (0, 0) for p in points]).T
        self._has_reference = self.cards_with(self.is_reference)
        self._has_any_reference = bool(self.is_reference.any())
        self._alive = ~self.is_reference  # had a number when its card was last believed

    def cards_with(self, points: Mask) -> Mask:
        return np.bincount(self.card_of[points], minlength=len(self.cards)) > 0

    def inspect(self, readings: Readings) -> tuple[Mask, Mask]:
        """The points of cards that are shown wrong, and of cards with an unread reference.

        `readings` are in the unit of the references.
        """
        quality = readings.quality
        if not (self._has_any_reference or np.count_nonzero(quality)):
            return self.is_reference, self.is_reference  # none
        in_window = self.is_reference & (readings.values >= self._low) & (readings.values <= self._high)
        sound = in_window | (self._is_open & (quality == Quality.OVER_RANGE.value))
        sound |= self._is_short & (quality == Quality.UNDER_RANGE.value)
        unread = self.is_reference & (quality == Quality.MISSING.value)
        condemned = self.cards_with(
            self.is_reference & ~sound & ~unread & (quality != Quality.UNPOWERED.value)
        )
        # A dead card reads like an open, so an open can condemn its card but never vouch for it.
        vouched = self.cards_with(in_window & ~self._is_open)
        wrong = condemned | (~vouched & (self._by_neighbours(condemned) | self._silent(readings)))
        return wrong[self.card_of], self.cards_with(unread)[self.card_of]

    def _by_neighbours(self, condemned: Mask) -> Mask:
        """The cards of an instrument, or under a bias, whose references are wrong on every card with any."""
        if not condemned.any():
            return condemned
        cleared = self._has_reference & ~condemned
        if self._biased and not cleared.any():
            return np.ones_like(condemned)
        mainframes = self._mainframe_of
        return np.isin(mainframes, mainframes[condemned]) & ~np.isin(mainframes, mainframes[cleared])

    def _silent(self, readings: Readings) -> Mask:
        """The cards on which every point has the same range flag, though many had numbers before."""
        silent = np.zeros(len(self.cards), np.bool_)
        read = ~self.is_reference & (readings.quality != Quality.UNPOWERED.value)
        for flag in (Quality.OVER_RANGE, Quality.UNDER_RANGE):
            silent |= ~self.cards_with(read & (readings.quality != flag.value))
        if silent.any():
            lost = self._alive & read & silent[self.card_of]
            units = np.unique(self.card_of[lost] * len(lost) + self._slot_of[lost])
            silent &= np.bincount(units // len(lost), minlength=len(silent)) >= WHOLE_CARD_UNITS
        return silent

    def remember(self, readings: Readings) -> None:
        believed = (readings.quality != Quality.MISSING.value) & (
            readings.quality != Quality.FIXTURE_FAULT.value
        )
        np.putmask(self._alive, believed, (readings.quality == 0) & ~self.is_reference)


class FixtureLog(Saved):
    """An event when a card's points turn invalid, and one when they come back."""

    cards: list[str] = []

    def __init__(self, group: WiredGroup) -> None:
        self._group = group
        self._names, self._card_of = _numbered([point.card for point in group.points])
        self._flags = b""

    @staticmethod
    def faulted(scan: Scan) -> Mask:
        faulted: Mask = scan.quality == Quality.FIXTURE_FAULT.value
        return faulted

    def changes(self, scan: Scan) -> list[Event]:
        flags = scan.quality.tobytes()
        if flags == self._flags:
            return []
        self._flags, faulted = flags, self.faulted(scan)
        if not self.cards and not np.count_nonzero(faulted):
            return []
        before = set(self.cards)
        # A card that gave no answer at all has not come back.
        unread = np.bincount(self._card_of, scan.quality != Quality.MISSING.value) == 0
        now = {self._names[card] for card in np.unique(self._card_of[faulted])}
        now |= before.intersection(self._names[card] for card in np.flatnonzero(unread))
        self.cards = [name for name in self._names if name in now]
        name, events = self._group.name, []
        if lost := [card for card in self.cards if card not in before]:
            message = f"fixture fault in {name}: {self._advice(lost)}; "
            message += f"{np.count_nonzero(faulted)} points are invalid, not failed"
            events.append(Event("fixture-fault", message, "alarm", {"group": name, "cards": lost}))
        if back := [card for card in self._names if card in before - now]:
            message = f"{name} is valid again on {some(back)}"
            events.append(Event("fixture-restored", message, "info", {"group": name, "cards": back}))
        return events

    def _advice(self, cards: list[str]) -> str:
        if self._group.biased and len(self.cards) == len(self._names):
            return "no card can be trusted, so check the bias supply, its wiring and the references"
        return f"check {some(cards)}, its cable and its references"
