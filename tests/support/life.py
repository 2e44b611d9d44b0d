"""Life data for tests: published sets, and samples drawn from known distributions."""

import numpy as np

from daq.files import read_life_data
from daq.reliability import LifeData
from daq.reliability.fitting.examples import EXAMPLES
from tests.support import needs


def published_file(name):
    return EXAMPLES.get(name) or needs.reference_file(f"data/{name}.csv")


def published(name):
    return read_life_data(published_file(name))


def observed(lives, end, every=None, **stresses):
    """What a test of this length sees of these true lives, if it scans at this interval."""
    failed = lives <= end
    if every is None:
        return LifeData(np.minimum(lives, end), failed, stresses=stresses)
    scans = np.ceil(np.minimum(lives, end) / every)
    return LifeData(
        np.where(failed, scans * every, end), failed, last_good=(scans - 1) * every, stresses=stresses
    )


def rescaled(data, factor):
    return LifeData(
        data.time * factor, data.failed, data.count, data.last_good * factor, data.mode, data.stresses
    )


def scipy_loglik(data, distribution):
    """The log-likelihood of a frozen scipy.stats distribution, written out plainly."""
    exact, between = data.failed & np.isnan(data.last_good), ~np.isnan(data.last_good)
    chance = np.where(exact, distribution.pdf(data.time), distribution.sf(data.time))
    before = np.where(data.last_good > 0, distribution.sf(data.last_good), 1.0)
    return float(data.count @ np.log(np.where(between, before - chance, chance)))
