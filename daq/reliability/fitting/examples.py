"""The published life data that ship with the package."""

from pathlib import Path

import profiles

_FOLDER = Path(profiles.__file__).parent / "data"
EXAMPLES = {
    path.stem: path for path in [*sorted(_FOLDER.glob("jpl-*.csv")), _FOLDER / "insulating-fluid.csv"]
}
# The tables are kept as published. The others are in hours.
TIME_UNITS = {"insulating-fluid": "min"}
