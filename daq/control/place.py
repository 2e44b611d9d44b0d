"""Where a run is in its profile."""

from dataclasses import dataclass, field

from daq.control.approach import Approach
from daq.control.limit_search import LimitSearch
from daq.control.stop_rules import Watch
from daq.control.visit import Visit
from daq.records import Json

TIMEOUT_S = 3600.0
_RECOVERY_K_PER_S = 5 / 60


@dataclass
class Place:
    """All that resume needs. A setting is kept as the index of the step that named it."""

    index: int = 0
    do_index: int = -1
    phase: str = "next"  # next, recover, approach, dwell, asking, away or done
    elapsed_s: float = 0.0
    dwelt_s: float = 0.0
    waited_s: float = 0.0
    timeout_s: float = TIMEOUT_S
    was_in_band: bool = False
    returning: bool = False  # on the way back from an outage
    eases: bool = False  # the step only takes stress away
    scans_then: str | None = None  # the phase to go on with after a scan that the program does not list
    has_scanned: bool = False  # just now
    last_rate: float = _RECOVERY_K_PER_S
    held: dict[str, int] = field(default_factory=dict)
    since: dict[str, float] = field(default_factory=dict)
    outputs: dict[str, bool] = field(default_factory=dict)
    before_back_off: Json | None = None
    approach: Approach = field(default_factory=Approach)
    watches: dict[str, Watch] = field(default_factory=dict)  # by the index of the loop or step
    limits: LimitSearch = field(default_factory=LimitSearch)
    stops: list[Json] = field(default_factory=list)
    points_read: int = 0  # of this step's
    visit: Visit | None = None  # the read point under way

    def see_program(self, runs: bool | None, cut_by: str | None = None) -> None:
        """The chamber's own. None while that is not being read."""
        for watch in self.watches.values():
            if watch.chamber:
                watch.chamber.see_program(runs, cut_by)
