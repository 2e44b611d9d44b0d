"""The report and the certificates of thb-att: 2160 points for 1000 hours.

Give a data folder whose last run is that one, or it is simulated first.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from daq.report import write_certificates, write_report
from daq.store import open_store


def run(data=None) -> dict:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if data is None:
            data = folder / "data"
            command = [sys.executable, "-m", "daq", "run", "thb-att", "--sim", "--data", data]
            subprocess.run(command, capture_output=True, check=False)
        with open_store(data) as store:
            started = time.perf_counter()
            write_report(store, "last", folder / "report.html")
            reported = time.perf_counter()
            files = write_certificates(store, "last", folder / "certificates")
            return {
                "report_s": reported - started,
                "report_kb": (folder / "report.html").stat().st_size / 1000,
                "certificates": len(files),
                "certificates_s": time.perf_counter() - reported,
                "largest_certificate_kb": max(file.stat().st_size for file in files.values()) / 1000,
            }


if __name__ == "__main__":
    print(json.dumps(run(*sys.argv[1:]), indent=2))
