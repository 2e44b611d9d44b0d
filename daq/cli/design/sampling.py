"""`design demonstration` and `design audit`."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import JsonFlag
from daq.cli.design.answer import answer, hours, number, percent
from daq.cli.design.options import PlotOption, measured, probability
from daq.errors import InputError
from daq.words import counted

if TYPE_CHECKING:
    from daq.reliability.plans.audit import Audit
    from daq.reliability.plans.demonstration import Demonstration


def _claimed(share: float) -> str:
    """Rounded down, and never to 100 %, so that no more is claimed than the test shows."""
    share = min(share, 1 - 1e-9)
    places = max(2, math.ceil(-math.log10(1 - share)))
    return f"{math.floor(round(share * 10 ** (places + 2), 3)) / 10**places:.12g} %"


def _demonstration_lines(plan: "Demonstration") -> list[str]:
    solved = {
        "time": hours(plan.test_hours),
        "units": str(plan.units),
        "confidence": _claimed(plan.confidence),
        "reliability": _claimed(plan.reliability),
    }
    allowed = f"at most {counted(plan.failures, 'failure')}" if plan.failures else "no failure"
    lines = [
        f"{plan.solved_for.capitalize()}: {solved[plan.solved_for]}",
        f"Test {counted(plan.units, 'unit')} for {solved['time']}. With {allowed}, that shows "
        f"a reliability of {solved['reliability']} at {hours(plan.mission_hours)} "
        f"with {solved['confidence']} confidence.",
    ]
    if plan.acceleration != 1:
        lines.append(
            f"At {number(plan.acceleration, 5)} times, "
            f"the test stands for {hours(plan.equivalent_hours)} in the field."
        )
    return [*lines, f"It assumes a Weibull life with shape {plan.shape:g}, which the test does not check."]


def demonstration(
    mission: Annotated[
        float, measured("--mission", "DURATION", "The time in the field that the claim is about.")
    ],
    shape: Annotated[
        float, typer.Option(metavar="NUMBER", help="The Weibull shape; 1 is a constant hazard.")
    ] = 1.0,
    reliability: Annotated[
        float | None, probability("--reliability", "The share surviving the mission.")
    ] = None,
    confidence: Annotated[float | None, probability("--confidence", "One-sided.")] = None,
    units: Annotated[int | None, typer.Option(metavar="N", help="Units on test.")] = None,
    time: Annotated[float | None, measured("--time", "DURATION", "Each unit's time on test.")] = None,
    failures: Annotated[int, typer.Option(metavar="N", help="Failures allowed.")] = 0,
    acceleration: Annotated[
        float, typer.Option(metavar="NUMBER", help="Field hours for each test hour.")
    ] = 1.0,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """A reliability demonstration. Give three of reliability, confidence, units and time; get the fourth."""
    from daq.reliability.plans.demonstration import plan_demonstration

    plan = plan_demonstration(
        mission_hours=mission,
        shape=shape,
        reliability=reliability,
        confidence=confidence,
        units=units,
        test_hours=time,
        failures=failures,
        acceleration=acceleration,
    )
    result = {**asdict(plan), "equivalent_hours": plan.equivalent_hours}
    answer(_demonstration_lines(plan), result, as_json, plot, lambda plots: plots.demonstration_plot(plan))


def _audit_lines(plan: "Audit", lot: int | None, escapes: float | None) -> list[str]:
    lines = [
        f"Screen {counted(plan.sample, 'unit')} of each lot; "
        f"raise the alarm at {counted(plan.accept + 1, 'failure')}.",
        f"False alarm: {percent(plan.false_alarm_risk)} of lots while {percent(plan.good)} are defective.",
        f"Miss: {percent(plan.miss_risk)} of lots once {percent(plan.bad)} are defective; "
        f"the alarm takes {number(plan.lots_to_alarm(plan.bad), 3)} lots on average.",
    ]
    if escapes is not None:
        lines.append(f"In lots of {lot}, {number(escapes, 3)} defective units ship before it, on average.")
    return [
        *lines,
        f"It assumes a random sample, and a screen that finds {percent(plan.detection)} of defects.",
    ]


def audit(
    good: Annotated[
        float, measured("--good", "PERCENT", "The share defective while the process is in control.")
    ],
    bad: Annotated[float, measured("--bad", "PERCENT", "The share defective that must raise the alarm.")],
    false_alarm: Annotated[
        float | None, measured("--false-alarm", "PERCENT", "The risk of an alarm on a good lot; default 5 %.")
    ] = None,
    miss: Annotated[
        float | None, measured("--miss", "PERCENT", "The risk of passing a bad lot; default 10 %.")
    ] = None,
    detection: Annotated[
        float,
        measured("--detection", "PERCENT", "The share of defects that the screen finds; default 100 %."),
    ] = 1.0,
    sample: Annotated[
        int | None, typer.Option(metavar="N", help="Give the risks of this sample instead.")
    ] = None,
    accept: Annotated[
        int | None, typer.Option(metavar="N", help="With --sample: failures that raise no alarm; default 0.")
    ] = None,
    lot: Annotated[
        int | None, typer.Option(metavar="N", help="Units in a lot, to count the escapes.")
    ] = None,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """A sampled stress audit (HASA): the sample for given risks, or the risks of a given sample."""
    from daq.reliability.plans.audit import Audit, plan_audit

    risks = {
        key: risk
        for key, risk in (("false_alarm_risk", false_alarm), ("miss_risk", miss))
        if risk is not None
    }
    if sample is not None and risks:
        raise InputError("a sample fixes the risks; give --sample, or --false-alarm and --miss")
    if sample is None and accept is not None:
        raise InputError("--accept goes with --sample; add that, or leave both out")
    if sample is None:
        plan = plan_audit(good=good, bad=bad, detection=detection, **risks)
    else:
        plan = Audit(sample, accept or 0, good, bad, detection)
    escapes = None if lot is None else plan.escapes_before_alarm(lot)
    result = {
        **asdict(plan),
        "false_alarm_risk": plan.false_alarm_risk,
        "miss_risk": plan.miss_risk,
        "lots_to_false_alarm": plan.lots_to_alarm(good),
        "lots_to_alarm": plan.lots_to_alarm(bad),
        "escapes_before_alarm": escapes,
    }
    answer(_audit_lines(plan, lot, escapes), result, as_json, plot, lambda plots: plots.audit_plot(plan))
