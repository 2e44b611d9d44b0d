"""A run's profile and rig as its amendments leave them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from daq.amendments import Amendment, changes_of
from daq.profile.profile import Profile, profile_from
from daq.profile.program import Extensions
from daq.records import RunHeader
from drivers.settings.source import Source


def amended_profile(source: Source, proof: int, amendments: Sequence[Amendment]) -> Profile:
    """`source` is the profile as the run began with it."""
    for _, limit in changes_of(amendments, "limit"):
        measure = source.data["measure"]
        measure = measure | {limit["group"]: measure[limit["group"]] | {limit["key"]: limit["value"]}}
        source = replace(source, data=source.data | {"measure": measure})
    if given := [data["step"] for _, data in changes_of(amendments, "step") if data["step"]]:
        source = replace(source, data=source.data | {"steps": [*source.data["steps"], *given]})
    dwells: dict[int, float] = {}
    passes: Counter[tuple[int, int]] = Counter()
    for _, more in changes_of(amendments, "extend"):
        if "passes" in more:
            passes[more["start"], more["depth"]] += more["passes"]
        else:
            dwells[more["step"]] = dwells.get(more["step"], 0.0) + more["seconds"]
    return profile_from(source, proof, Extensions(dwells, passes))


def profile_source(header: RunHeader) -> Source:
    return Source.parse(header.profile_text, header.profile_path)


def rig_source(header: RunHeader, amendments: Sequence[Amendment]) -> Source:
    texts = [data["rig_text"] for _, data in changes_of(amendments, "replace") if data["rig_text"]]
    return Source.parse([header.rig_text, *texts][-1], header.rig_path)
