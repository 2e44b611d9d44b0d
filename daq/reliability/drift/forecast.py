"""When each of many points will reach its limit, with bounds, and which drift unlike the others.

Four paths are fitted to every point at once. The bounds are Fieller's, and span each path that the point
and its lot leave plausible.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.reliability.drift.student import score_for
from daq.reliability.drift.sums import COUNT, ROOT_TIME, TIME, VALUE
from daq.reliability.life_data import Flags, Floats

Indices = NDArray[np.intp]

PATHS = ("line", "sqrt", "exponential", "square")
_LINE, _SQRT, _EXPONENTIAL, _SQUARE = range(4)
_IS_LOG = (np.arange(4) == _EXPONENTIAL)[:, None]
FEWEST_BLOCKS = 8
FEWEST_PEERS = 6
_FALSE_WARNING = 0.002  # at one look, for all the points together
# In log-likelihood: the head start of the simplest path, the lag that rules one out, and the lot's most say.
_FOR_A_LINE, _PLAUSIBLE, _LOTS_SAY = 1.0, 3.0, 6.0
_MOST_CORRELATION = 0.8
_STRAYS = 2.5
_SMOOTH = 25.0
_SKEW_ALLOWED = 0.7
_RESOLUTION = 1e-9  # of a reading: less scatter than this is rounding


class Forecast(NamedTuple):
    """An entry for each point. Times are on its own clock, and infinite where it shows no way to a limit."""

    is_known: Flags  # it has readings enough
    path: Indices
    fits: Flags
    crosses: Floats
    earliest: Floats
    latest: Floats
    limit: Floats
    read_for: Floats  # the length of its readings
    read_until: Floats
    level: Floats  # their mean
    change: Floats  # over them, by a line
    # By the path that suits the lot, so that points of different ages can be compared:
    rate: Floats
    rate_error: Floats


class _Lines(NamedTuple):
    """By path and point."""

    x: Floats  # the means
    y: Floats
    slope: Floats
    y_variance: Floats
    slope_variance: Floats
    freedom: Indices
    inflation: Floats  # of the variances, as the blocks stray from the path together
    misfit: Floats  # minus the log-likelihood


def _correlation(rest: Floats, squares: Floats, blocks: Floats) -> Floats:
    """Of neighbouring blocks. One point's says little, so it has its lot's, unless its own is far higher."""
    own = np.einsum("kbp,kbp->kp", rest[:, 1:], rest[:, :-1]) / squares
    # Fitting a line to so few leaves it too low by about this much.
    own = (own * blocks + 2) / np.maximum(blocks - 5, 1)
    told = np.isfinite(own) & (blocks >= FEWEST_BLOCKS)
    count = np.maximum(told.sum(axis=1, keepdims=True), 1)
    lot = np.where(told, own, 0.0).sum(axis=1, keepdims=True) / count
    doubt = np.sqrt(blocks) / np.maximum(blocks - 5, 1)
    found: Floats = np.fmax(lot - doubt / np.sqrt(count) / 2, own - 2 * doubt)
    return np.clip(found, 0.0, _MOST_CORRELATION)


def _means(sums: Floats) -> tuple[Floats, Floats]:
    """By path, block and point: the axes on which each path is a line."""
    time, root, value = (sums[kind] / np.maximum(sums[COUNT], 1.0) for kind in (TIME, ROOT_TIME, VALUE))
    size = np.where(sums[COUNT] > 0, value * np.sign(sums[VALUE].sum(axis=0)), 1.0)
    return np.stack([time, root, time, time**2]), np.stack([value, value, np.log(size), value])


def _is_smooth(sums: Floats, change: Floats) -> Flags:
    """Whether it has plainly moved, though no path may fit: by far more than it bends from block to block."""
    value = (sums[VALUE] / sums[COUNT])[:-1]  # the last block is not yet full
    bends = np.diff(value, 2, axis=0) ** 2
    count = np.isfinite(bends).sum(axis=0)
    return np.asarray((count >= FEWEST_BLOCKS) & (change**2 * count > _SMOOTH**2 * np.nansum(bends, axis=0)))


def _fit(sums: Floats) -> _Lines:
    weights, (x, y) = sums[COUNT], _means(sums)
    total, blocks = weights.sum(axis=0), (weights > 0).sum(axis=0).astype(float)
    mean_x, mean_y = (np.einsum("kbp,bp->kp", one, weights) / total for one in (x, y))
    for one, mean in ((x, mean_x), (y, mean_y)):
        one -= mean[:, None]
        one *= np.sqrt(weights)
    spread = np.einsum("kbp,kbp->kp", x, x)
    slope = np.einsum("kbp,kbp->kp", x, y) / spread
    y -= slope[:, None] * x
    size = np.where(_IS_LOG, np.exp(mean_y), 1.0)  # back to the readings' scale
    squares = np.einsum("kbp,kbp->kp", y, y) + total * (_RESOLUTION * mean_y[_LINE] / size) ** 2
    shared = _correlation(y, squares, blocks)
    inflation = (1 + shared) / (1 - shared)
    variance = squares / np.maximum(blocks - 2 * np.minimum(inflation, blocks / 4), 1) * inflation
    freedom = np.nan_to_num((blocks - 2) * (1 - shared**2) / (1 + shared**2)).round().clip(2).astype(np.intp)
    misfit = (blocks - 2) / 2 * np.log(squares * size**2 + 1e-300)
    misfit[np.isnan(misfit)] = np.inf
    return _Lines(mean_x, mean_y, slope, variance / total, variance / spread, freedom, inflation, misfit)


def _scores(chance: float, freedom: Indices) -> Floats:
    table = np.zeros(freedom.max() + 1)
    for each in np.flatnonzero(np.bincount(freedom.ravel())).tolist():
        table[each] = score_for(chance, each)
    return table[freedom]


def _crossings(lines: _Lines, low: Floats, high: Floats, confidence: float) -> tuple[Floats, Floats]:
    """By estimate, earliest and latest, then by path and point; and the limit that each heads for."""
    sign = np.where(_IS_LOG, np.sign(lines.y[_LINE]), 1.0)
    limit = np.where(lines.slope * sign > 0, high, low)
    way, slope = np.sign(lines.slope), np.abs(lines.slope)
    gap = (np.where(_IS_LOG, np.log(sign * limit), limit) - lines.y) * way
    score = _scores((1 - confidence) / 2, lines.freedom)
    sure = slope**2 - score**2 * lines.slope_variance
    margin = score * np.sqrt(lines.slope_variance * gap**2 + lines.y_variance * sure)
    earliest = (gap**2 - score**2 * lines.y_variance) / (slope * gap + margin)
    times = np.stack([gap / slope, earliest, np.where(sure > 0, (slope * gap + margin) / sure, np.inf)])
    times = np.maximum(np.where(np.isnan(times), np.inf, times + lines.x), 0.0)
    times[:, _SQRT] **= 2
    times[:, _SQUARE] **= 0.5
    return times, limit


def forecast(sums: Floats, low: Floats, high: Floats, confidence: float = 0.9) -> Forecast:
    """`sums` are `Sums.blocks()`. A point with no limit on a side has an infinite one."""
    is_read, points = sums[COUNT] > 0, np.arange(sums.shape[2])
    is_known = is_read.sum(axis=0) >= FEWEST_BLOCKS
    with np.errstate(all="ignore"):
        lines, hours = _fit(sums), sums[TIME] / sums[COUNT]
        first, last = np.fmin.reduce(hours), np.fmax.reduce(hours)
        change = lines.slope[_LINE] * (last - first)
        needed = _scores(_FALSE_WARNING / 2 / len(points), lines.freedom)
        lag = np.nan_to_num(lines.misfit - lines.misfit.min(axis=0), nan=0.0, posinf=1e9)
        drifts = is_known & (lines.slope**2 > needed**2 * lines.slope_variance)[lag.argmin(axis=0), points]
        drifts |= (
            is_known & _is_smooth(sums, change) & (np.abs(change) > _RESOLUTION * np.abs(lines.y[_LINE]))
        )
        of_lot = np.minimum(lag[:, drifts], _LOTS_SAY).sum(axis=1, keepdims=True)
        of_others = of_lot - np.minimum(lag, _LOTS_SAY) * drifts
        lag += np.minimum(of_others - of_others.min(axis=0), _LOTS_SAY)
        lag[_LINE] -= _FOR_A_LINE
        path = lag.argmin(axis=0)
        # Where even the best path fits badly, the truth may lie between it and the next.
        fits = lines.inflation[path, points] < _STRAYS
        is_plausible = lag <= lag.min(axis=0) + _PLAUSIBLE * np.where(
            fits, 1.0, lines.inflation[path, points]
        )
        times, limit = _crossings(lines, low, high, confidence)
        times = np.where(drifts, times, np.inf)
        usual = _SQRT if of_lot[_SQRT, 0] < of_lot[_LINE, 0] - _FOR_A_LINE else _LINE
        return Forecast(
            is_known,
            path,
            fits,
            times[0][path, points],
            np.where(is_plausible, times[1], np.inf).min(axis=0),
            np.where(is_plausible, times[2], 0.0).max(axis=0),
            limit[path, points],
            last - first,
            last,
            lines.y[_LINE],
            change,
            lines.slope[usual],
            np.sqrt(lines.slope_variance[usual]),
        )


def _distance(rate: Floats, error: Floats) -> Floats:
    """From the median, in the scatter of the lot and of the point itself."""
    away = np.abs(rate - np.median(rate))
    return np.asarray(away / np.hypot(1.4826 * np.median(away), error))


def oddness(found: Forecast, peers: Flags) -> Floats:
    """Of each of these points, which ought to drift alike. Past 1 it is unlike the rest; 0 with too few."""
    result, peers = np.zeros(len(peers)), peers & found.is_known
    if (count := int(np.count_nonzero(peers))) < FEWEST_PEERS:
        return result
    rate, error, level = found.rate[peers], found.rate_error[peers], found.level[peers]
    with np.errstate(all="ignore"):
        distance = _distance(rate, error)
        if (level > 0).all() or (level < 0).all():  # a larger part may drift in proportion
            rate, error = rate / level, error / np.abs(level)
            distance = np.minimum(distance, _distance(rate, error))
        # Rates of wear are skewed, so in a lot that wears, a fast point must stand out by its logarithm too.
        if abs(usual := float(np.median(rate))) > 2 * np.median(error):
            ratio = np.maximum(rate / usual, 1e-3)
            by_ratio = _distance(np.log(ratio), error / np.abs(rate)) / _SKEW_ALLOWED
            distance = np.where(ratio > 1, np.minimum(distance, by_ratio), distance)
    # The median deviation is as good as a standard deviation from about half as many.
    freedom = min(max(math.ceil(0.6 * count), 5), 40)
    result[peers] = np.nan_to_num(distance, posinf=1e9) / score_for(5 * _FALSE_WARNING / 2 / count, freedom)
    return result
