"""stressrig fit"""

from collections.abc import Sequence

from daq.analysis.quantities import read_amount
from daq.analysis.requests import FitRequest
from daq.cli.asking import DATA, JSON, PLOT, STORED, Option, Shown, asks, panel, probability, repeated
from daq.cli.file_options import for_second_file, with_file_options
from daq.errors import InputError
from daq.words import printable

_DIMENSIONS = {
    "temperature": "TEMPERATURE",
    "humidity": "HUMIDITY",
    "voltage": "VOLTAGE",
    "vibration": "VIBRATION",
}


def _pairs(option: str, texts: Sequence[str], sign: str, example: str, bare: bool = False) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition(sign))
        if not value or not (name or bare):
            raise InputError(f"{option} {text[:60]!r} is not understood; write it like {option} {example}")
        if name in pairs:
            raise InputError(f"{option} gives {name or 'a count'} twice; keep one")
        pairs[name] = value
    return pairs


def _laws(option: str, texts: list[str]) -> dict[str, str]:
    from daq.files import column_key

    named = ["humidity:peck" if text.lower() == "peck" else text for text in texts]
    return {
        column_key(name): law for name, law in _pairs(option, named, ":", "temperature:arrhenius").items()
    }


def _levels(option: str, texts: list[str]) -> dict[str, float]:
    from daq.files import column_key

    typed = [(column_key(name), text) for name, text in _pairs(option, texts, "=", "temperature=40").items()]
    return {name: read_amount(option, text, _DIMENSIONS.get(name)) for name, text in typed}


def _sites(option: str, texts: list[str]) -> dict[str, float]:
    typed = _pairs(option, texts, "=", "via=96", bare=True)
    return {kind: read_amount(option, count, None) for kind, count in typed.items()}


def _fractions(option: str, texts: list[str]) -> list[float]:
    shares = [read_amount(option, text, "PERCENT") for text in texts]
    for text, share in zip(texts, shares, strict=True):
        if not 0 < share < 1:
            raise InputError(f"{option} {text[:40]}: write it like 10% or 0.1")
    return shares


STRESS = repeated("COLUMN:LAW", "arrhenius, eyring, power, exponential or peck. Repeatable.", _laws)
DIST = Option("NAME", "weibull (default), lognormal, exponential, loglogistic, normal, logistic or sev.")
PREDICTIONS = {
    "use": repeated("COLUMN=VALUE", "Predict here. Repeatable.", _levels),
    "at": repeated("TIME", "Fraction failed, hazard and escapes then. Repeatable."),
    "quantile": repeated("PERCENT", "Like 10%. Repeatable.", _fractions),
}
BOUNDS = Option("METHOD", "likelihood (default) or wald.", lambda _, method: method)  # the fit checks it


@with_file_options
@asks(
    FitRequest,
    file=Option("FILE", "Life data, or an example such as jpl-tantalum.", is_argument=True),
    **panel(
        "The model",
        dist=DIST,
        rank=Option(None, "Compare the distributions; use the best."),
        defective=Option(None, "Only a fraction can fail."),
        stress=STRESS,
        steps=Option("FILE", "The steps of a step-stress test."),
        for_steps=repeated("OPTION=VALUE", "A file option for the steps. Repeatable."),
        two_rate=Option(None, "Test Cohen's transform too."),
        by_mode=Option(None, "Fit each failure mode."),
        mode=repeated("MODE", "Fit only this mode. Repeatable."),
        exclude=repeated("MODE", "Leave a mode out. Repeatable."),
        assume_shape=Option("SHAPE", "For the bound where no fit is possible. Default: 1."),
    ),
    **panel(
        "What to work out",
        **PREDICTIONS,
        sites=repeated("KIND=COUNT", "Risk sites in one product, or just COUNT. Repeatable.", _sites),
        nonparametric=Option(None, "List the Kaplan-Meier or Turnbull curve."),
        bounds=BOUNDS,
    ),
    confidence=probability("Of the bounds. Default: 90%."),
    **panel(
        STORED,
        run=repeated("RUN", "An id, or last. Repeatable."),
        product=Option("NAME", "Runs of this product."),
        lot=Option("NAME", "Runs of this lot."),
        profile=Option("NAME", "Runs of this profile."),
        station=Option("NAME", "Runs on this station."),
        since=Option("DATE", "Started on or after, like 2026-03-14."),
        until=Option("DATE", "Started on or before."),
        kind=Option("NAME", "Test points of this kind."),
        simulated=Option(None, "Simulated runs, not real ones."),
    ),
    data=DATA,
    plot=PLOT,
    as_json=JSON,
)
def fit(request: FitRequest, for_steps: Sequence[str] = ()) -> Shown:
    """Fit life data from a file or from stored runs: lives, hazard and bounds."""
    from daq.analysis.fit import fit
    from daq.cli.fit_text import lines

    if for_steps and not request.steps:
        raise InputError("--for-steps goes with --steps FILE")
    request.steps_options = for_second_file(request.file_options, "--for-steps", list(for_steps))
    answer = fit(request)
    return answer, (printable(line).rstrip() for line in lines(answer.json))
