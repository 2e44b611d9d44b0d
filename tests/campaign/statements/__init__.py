"""The oracle. A statement is a function that is named for what must hold, and yields each way it does not.

To add one, write it in one of these modules and put it in that module's STATEMENTS. It is given the `Truth`
of one run. None may import daq.measure, daq.reliability or daq.control.
"""

from typing import NamedTuple

from tests.campaign.rack import RackScenario
from tests.campaign.rack_truth import RackTruth
from tests.campaign.statements import figures, hands, keeping, long_tests, racks, verdicts
from tests.campaign.truth import Truth


class Finding(NamedTuple):
    statement: str
    detail: str

    def __str__(self):
        return f"{self.statement}: {self.detail}"


_OF_ONE_SUPPLY = (*hands.STATEMENTS, keeping.a_reading_is_filed_under_its_channel)
_OF_UNITS = (*verdicts.STATEMENTS, *figures.STATEMENTS)
_OF_RACKS = (
    *racks.STATEMENTS,
    verdicts.a_pass_needs_the_whole_profile,
    figures.no_model_earns_more_than_the_truth,
)


def findings(evidence):
    is_rack = isinstance(evidence.scenario, RackScenario)
    truths = [(RackTruth if is_rack else Truth)(evidence, run) for run in evidence.runs]
    for number, truth in enumerate(truths, 1):
        # Without its own hardware and its whole record, nothing more can be said of a run's units.
        is_unknowable = truth.run.on_other_hardware or any(keeping.nothing_stored_is_lost(truth))
        of_units = () if is_unknowable else _OF_RACKS if is_rack else _OF_UNITS
        of_units += long_tests.STATEMENTS if is_rack and evidence.scenario.is_long else ()
        for statement in (*keeping.STATEMENTS, *(() if is_rack else _OF_ONE_SUPPLY), *of_units):
            for detail in statement(truth):
                yield Finding(statement.__name__, f"in run {number}, {detail}" if truths[1:] else detail)
    refused = hands.a_refused_start_switches_nothing_on
    yield from (Finding(refused.__name__, detail) for detail in refused(evidence))
    for statement in figures.OVER_ALL_RUNS if truths else ():
        yield from (Finding(statement.__name__, detail) for detail in statement(truths))
