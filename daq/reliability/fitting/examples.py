"""The published life data that ship with the package."""

from pathlib import Path

import profiles

EXAMPLES = {path.stem: path for path in sorted((Path(profiles.__file__).parent / "data").glob("*.csv"))}
