"""stressrig drift"""

from daq.analysis.requests import DriftRequest
from daq.cli.asking import DATA, JSON, PLOT, Option, Shown, asks, measured, panel, probability, repeated
from daq.cli.commands.fit import BOUNDS, DIST, PREDICTIONS, STRESS
from daq.cli.file_options import with_file_options

_LIMIT = "Like 10, min=100Mohm, max=12.6V, rise=20% or drop=1decade. Repeatable. Default: a run's own."


def _drift(request: DriftRequest) -> Shown:
    """Find when each unit's readings drift past a limit, and fit life to those times."""
    from daq.analysis.drift import drift
    from daq.cli.drift_text import lines

    answer = drift(request)
    return answer, (line.rstrip() for line in lines(answer.json))


_asking = asks(
    DriftRequest,
    file=Option("FILE", "Columns unit, time and value; or a column for each unit.", is_argument=True),
    limit=repeated("VALUE", _LIMIT),
    path=Option(
        "NAME", "observed, line (default), origin, sqrt, power or exponential.", lambda _, name: name
    ),
    **panel("The life", dist=DIST, stress=STRESS, **PREDICTIONS, bounds=BOUNDS),
    confidence=probability("Of the bounds. Default: 90%."),
    **panel(
        "A stored run, in place of FILE",
        run=Option("RUN", "An id, or last."),
        group=Option("NAME", "Its channel group."),
        temperature=measured("TEMPERATURE", "Compare the scans near this. Default: where most were taken."),
    ),
    data=DATA,
    plot=PLOT,
    as_json=JSON,
)
drift = with_file_options(_asking(_drift), without=("failed",))
