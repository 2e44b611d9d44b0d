"""What relay drivers share. Sets of relays are bits, as in a `RelayReading`."""

from collections.abc import Sequence

from drivers.channels import chosen, in_short
from drivers.links.faults import Refused


class RelayWitness:
    """Tells a reboot from a hand. Proof is a power-on bit, or all ours open after a lost connection."""

    def __init__(self) -> None:
        self._ours = 0  # closed by us, and not seen or set open since
        self._told: tuple[int, int] | None = None  # the losses and restarts that the caller knows of

    def read(self, closed: int, losses: int, restarts: int = 0) -> bool:
        """Call at each reading that the caller gets. True if it has rebooted since the last."""
        rebooted = self._has_rebooted(closed, losses, restarts)
        self._ours &= closed
        self._told = losses, restarts
        return rebooted

    def before_closing(
        self, channels: Sequence[int], which: int, closed: int, losses: int, restarts: int = 0
    ) -> None:
        """Raises for a relay that somebody has opened, unless a reading has told the caller so."""
        if self._has_rebooted(closed, losses, restarts):
            self._ours &= ~which
        elif lost := which & self._ours & ~closed:
            relays = in_short(chosen(channels, lost))
            raise Refused(f"relay {relays} was opened by somebody else, so it is left open")

    def closed(self, which: int, losses: int, restarts: int = 0) -> None:
        if not self._ours & ~which:  # or the caller has yet to hear what became of the others
            self._told = losses, restarts
        self._ours |= which

    def opening(self, which: int) -> None:
        self._ours &= ~which

    def _has_rebooted(self, closed: int, losses: int, restarts: int) -> bool:
        if self._told is None:
            return False
        is_reset = bool(self._ours) and not self._ours & closed
        return restarts != self._told[1] or (losses != self._told[0] and is_reset)


def describe_relays(channels: Sequence[int], closed: int) -> dict[str, str]:
    return {"closed": in_short(chosen(channels, closed)), "open": in_short(chosen(channels, ~closed))}


def not_moved(channels: Sequence[int], which: int, closed: bool) -> str:
    return f"relay {in_short(chosen(channels, which))} did not {'close' if closed else 'open'}"
