"""thb-att through the real drivers, then ten times as wide and ten times as long. About 10 minutes."""

import json
import tempfile
from pathlib import Path

from tests.benchmarks.measured import command, thb_att


def case(**size):
    with tempfile.TemporaryDirectory() as name:
        figures, out = command("run", thb_att(Path(name), **size), "--sim", "--json", "--data", name)
    result = json.loads(out)
    assert result["ended_by"] == "completion"
    return figures | {"units": len(result["units"]), "hours": round(result["duration_h"])}


def run():
    found = {"base": case(), "wide": case(scanners=200), "long": case(hours=10_000)}
    return {
        name: figures | {"times_base": round(figures["s"] / found["base"]["s"], 1)}
        for name, figures in found.items()
    }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
