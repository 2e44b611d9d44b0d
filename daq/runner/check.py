"""Looks at a rig from outside any run."""

from datetime import datetime
from pathlib import Path

from daq.errors import StationError
from daq.profile.matching import check_match
from daq.profile.profile import load_profile
from daq.profile.rig import Rig, load_rig
from daq.runner.bench.preflight import Finding, check_rig
from daq.runner.safety.claim import Claim
from drivers.links import Links


async def check_idle_rig(
    path: Path, profile: str | None, trace: Path | None = None
) -> tuple[Rig, list[Finding]]:
    rig, chosen = load_rig(path), load_profile(profile) if profile else None
    if chosen:
        check_match(chosen, rig)
    claim = Claim(rig)
    # A second client would change a scanner's scan list under a run, and keep a watchdog alive.
    if not claim.take("stressrig check"):
        raise StationError(f"this rig is in use by {claim.holder}; check it when that has ended")
    try:
        return rig, await check_rig(rig, Links(), datetime.now().astimezone().date(), chosen, trace)
    finally:
        claim.release()
