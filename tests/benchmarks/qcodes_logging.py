"""Prints the seconds that QCoDeS takes to commit that many 2160-channel scans. Run by bench_store."""

import sys
import tempfile
import time

import numpy as np
import qcodes
from qcodes import dataset


def seconds(count, folder):
    qcodes.config.telemetry.enabled = False
    dataset.initialise_or_create_database_at(f"{folder}/peer.db")
    measurement = dataset.Measurement(dataset.new_experiment("benchmark", "board"))
    measurement.register_custom_parameter("number")
    measurement.register_custom_parameter("resistance", setpoints=["number"], paramtype="array")
    scans = np.random.default_rng(1).lognormal(24, 0.1, (count, 2160))
    with measurement.run(in_memory_cache=False) as saver:
        began = time.perf_counter()
        for number, values in enumerate(scans):
            saver.add_result(("number", number), ("resistance", values))
            saver.flush_data_to_database(block=True)
        took = time.perf_counter() - began
    assert saver.dataset.number_of_results == count
    return took


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        print(seconds(int(sys.argv[1]), name))
