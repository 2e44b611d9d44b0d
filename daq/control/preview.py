"""What a profile will do, before it is run."""

import itertools
from collections.abc import Iterator

from daq.control.cautions import cautions
from daq.control.timeline import Schedule, expected_exposure, legs
from daq.control.timing import timing
from daq.profile.describe import describe
from daq.profile.profile import Profile
from daq.profile.program import ReadPoint
from daq.profile.rig import Rig
from daq.records import Json
from daq.words import span

_MOST_LISTED = 2000


def _read_points(profile: Profile, fastest: float | None) -> Iterator[Json]:
    """`at_s` leaves out the time that the earlier ones take."""
    after_passes = [(at, one) for at, one in enumerate(profile.program) if isinstance(one, ReadPoint)][::-1]
    end_s = 0.0
    for leg in itertools.chain(legs(profile, fastest), [None]):
        while after_passes and (leg is None or after_passes[-1][0] < leg.index):
            point = after_passes.pop()[1]
            yield {"title": point.title, "at_s": end_s, "back_within_s": point.back_within}
        if leg:
            step, end_s = leg.do.step, leg.end_s
            for dwelt_s in step.read_points:
                title = f"read point at {span(dwelt_s)} of step {leg.do.number}"
                yield {
                    "title": title,
                    "at_s": end_s - step.dwell + dwelt_s,
                    "back_within_s": step.back_within,
                }


def preview(profile: Profile, rig: Rig | None = None) -> Json:
    fastest = rig.spec.limits.rate if rig else None
    schedule, exposure = Schedule(profile, fastest), expected_exposure(profile, fastest)
    timeline = [
        {
            "step": leg.do.number,
            "name": leg.do.name,
            "cycle": leg.do.cycle,
            "start_s": leg.start_s,
            "ramp_s": leg.ramp_s,
            "dwell_s": leg.do.step.dwell,
            "temperature_c": leg.held["temperature"],
            "does": describe(leg.do.step),
        }
        for leg in itertools.islice(legs(profile, fastest), _MOST_LISTED)
    ]
    times = timing(profile, rig) if rig else None
    return {
        "profile": profile.name,
        "description": profile.spec.description,
        "duration_h": schedule.duration_s / 3600,
        "steps": schedule.steps,
        "timeline": timeline,
        "read_points": list(itertools.islice(_read_points(profile, fastest), _MOST_LISTED)),
        "measure_every_s": {name: criteria.every for name, criteria in profile.spec.measure.items()},
        "scan_s": {name: times.scan_s(name) for name in times.scans} if times else {},
        "tick_s": rig.spec.tick if rig else None,
        "tick_readings_s": times.tick_s if times else None,
        **{key: exposure[key] for key in ("equivalent_hours", "acceleration_factor", "assumptions")},
        "rig": rig.source.name if rig else None,
        "cautions": cautions(profile, rig),
    }
