"""Make the fits that a request asks for, and gather their results as JSON."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from daq.analysis.answer import Answer, plots
from daq.analysis.fit_inputs import read_steps, split_by_kind, split_by_mode, with_modes, without_unstressed
from daq.analysis.quantities import read_amount
from daq.analysis.requests import FitRequest, flag
from daq.analysis.sources import Source, choice_of, from_file, from_store
from daq.errors import InputError
from daq.records import Json
from daq.reliability.fitting import life_fit
from daq.reliability.fitting.assumed_shape import check_shape
from daq.reliability.fitting.common_shape import common_shape
from daq.reliability.fitting.curve import Curve, risk_json
from daq.reliability.fitting.defective import fit_defective
from daq.reliability.fitting.families import find_family
from daq.reliability.fitting.life_fit import LifeFit
from daq.reliability.fitting.no_fit import NoFit
from daq.reliability.fitting.nonparametric import fit_nonparametric
from daq.reliability.fitting.optimum import check_bounds
from daq.reliability.fitting.ranking import anderson_darling, rank_distributions
from daq.reliability.fitting.risk_sites import roll_up
from daq.reliability.fitting.step_stress import StepFit, Steps, fit_step_stress
from daq.reliability.fitting.two_rate import Comparison, fit_two_rate
from daq.reliability.life_data import LifeData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = Curve | Comparison | NoFit
_ONE_AND_TEN_YEARS = [8760.0, 87600.0]
_QUANTILES = (0.01, 0.1, 0.5)
_CLASHES = (
    *(("defective", other) for other in ("stress", "two_rate", "steps", "rank")),
    *(("two_rate", other) for other in ("steps", "rank", "by_mode")),
    ("rank", "steps"),
    ("rank", "by_mode"),
    ("mode", "by_mode"),
    ("nonparametric", "stress"),
)


def _check(request: FitRequest) -> None:
    given, sites = vars(request), request.sites
    for first, second in _CLASHES:
        if given[first] and given[second]:
            raise InputError(f"{flag(first)} and {flag(second)} cannot be used together; drop one")
    for name in ("two_rate", "steps", "use"):
        if given[name] and not request.stress:
            raise InputError(f"{flag(name)} needs a stress, like --stress temperature:arrhenius")
    for name in ("at", "quantile", "sites"):
        if given[name] and request.stress and not request.use:
            raise InputError(f"{flag(name)} needs the conditions to predict for, like --use temperature=40")
    if request.quantile and (request.defective or request.two_rate):
        raise InputError("in this model some units never fail, so ask for --at TIME in place of --quantile")
    check_bounds(request.confidence, request.bounds)
    if "" in sites and (len(sites) > 1 or request.by_mode):
        raise InputError("--sites needs the kind of each count, like --sites via=96 --sites line=400")
    if sites and "" not in sites and (request.rank or request.two_rate or request.mode):
        raise InputError("--rank, --two-rate and --mode take one kind at a time: give --sites a plain count")
    check_shape(request.assume_shape)


def _source(request: FitRequest) -> Source:
    choice = choice_of(request) | {"station": request.station, "runs": request.run or None}
    choice["simulated"] = request.simulated or None
    if request.file is None:
        source = from_store(request.data, choice, request.kind, against_stress=bool(request.stress))
        return without_unstressed(source, request.stress)
    if any(choice.values()) or request.kind:
        raise InputError("give a FILE or choose stored runs, not both")
    return from_file(request.file, replace(request.file_options, stresses=(*request.stress, "sites")))


def fit(request: FitRequest) -> Answer[dict[str, Result]]:
    """Finds a fit for each mode or kind of site, or else one, whose name is empty."""
    _check(request)
    request = replace(request, dist=request.dist and find_family(request.dist).name)
    source = with_modes(_source(request), request.mode, request.exclude)
    steps, readings = None, source.readings
    if request.steps:
        options = replace(request.steps_options, stresses=(*request.stress, "sites"))
        steps, reading = read_steps(request.steps, options)
        readings = [*readings, reading]
    analysis = _Analysis(request, source, steps)
    found, result = analysis.results, analysis.to_json()
    return Answer(found, result, lambda: plots("life").with_clock(analysis.figure(), source.clock), readings)


def fit_source(request: FitRequest, source: Source) -> tuple[Result, Json]:
    """One fit of lives that another analysis has worked out, and its JSON."""
    _check(request)
    analysis = _Analysis(replace(request, dist=request.dist and find_family(request.dist).name), source, None)
    return analysis.results[""], analysis.to_json()


def _times(request: FitRequest, unit: str) -> list[float]:
    times = [read_amount("--at", text, "DURATION" if unit == "h" else None) for text in request.at]
    if not all(time > 0 for time in times):
        raise InputError("--at must be above zero")
    return times


def _sites_a_unit(data: LifeData) -> float:
    sites = np.unique(data.stresses.get("sites", [1.0]))
    if len(sites) != 1 or not sites[0] > 0:
        raise InputError(
            "--sites: the tested units must all hold the same number of sites; fit each kind apart"
        )
    return float(sites[0])


@dataclass
class _Analysis:
    request: FitRequest
    source: Source
    steps: Steps | None

    def __post_init__(self) -> None:
        request, data = self.request, self.source.data
        self.ranking: list[LifeFit] = []
        if request.rank:
            self.ranking = rank_distributions(data, stress=request.stress, confidence=request.confidence)
        if len(self.ranking) < 2:  # only the exponential, which assumes what these data cannot show
            self.ranking = []
        self.distribution = request.dist or next((f.distribution for f in self.ranking), "weibull")
        usual = _ONE_AND_TEN_YEARS if request.use and data.time_unit == "h" else [data.longest or 1.0]
        self.times = _times(request, data.time_unit) or usual
        self.grouping, parts = "", {"": data}
        if request.sites and "" not in request.sites:
            self.grouping, parts = "kinds", split_by_kind(self.source, list(request.sites))
        elif request.by_mode:
            self.grouping, parts = "modes", split_by_mode(data)
        self.results = {name: self._fit(part) for name, part in parts.items()}

    def _fit(self, data: LifeData) -> Result:
        request, name = self.request, self.distribution
        common: dict[str, Any] = {"confidence": request.confidence, "bounds": request.bounds}
        found: Result
        if request.defective:
            found = fit_defective(data, name, **common)
        elif request.two_rate:
            found = fit_two_rate(data, name, stress=request.stress, **common)
        elif self.steps is not None:
            found = fit_step_stress(data, self.steps, name, stress=request.stress, **common)
        else:
            found = life_fit.fit(data, name, stress=request.stress, **common)
        if isinstance(found, NoFit):
            return found.bounded(request.assume_shape, self.times[0]) if found.bound else found
        return found.at(request.use) if request.use and isinstance(found, LifeFit | Comparison) else found

    def _predictions(self, curve: Curve) -> Json:
        if self.request.stress and not self.request.use:
            return {}
        result: Json = {"at": [curve.at_time(time) for time in self.times]}
        if isinstance(curve, LifeFit):
            quantiles = self.request.quantile or _QUANTILES
            result["quantiles"] = [{"fraction": p, **curve.quantile(p).to_json()} for p in quantiles]
        if "" in self.request.sites:
            result["product"] = self._product({"": curve})
        return result

    def _product(self, curves: dict[str, Curve]) -> list[Json]:
        kinds = [
            (curve, self.request.sites[name] / _sites_a_unit(curve.data)) for name, curve in curves.items()
        ]
        risks, unit = [(time, roll_up(kinds, time)) for time in self.times], self.source.data.time_unit
        return [risk_json(time, risk.fraction_failed, risk.hazard, unit) for time, risk in risks]

    def _describe(self, found: Result) -> Json:
        if isinstance(found, Comparison):
            verdict = {
                "supported": found.supported,
                "p_value": found.p_value,
                "comparison": found.statement,
                "loglik": found.transform_loglik,
            }
            return self._describe(found.factor) | {"two_rate": self._describe(found.transform) | verdict}
        result = found.to_json() | ({} if isinstance(found, NoFit) else self._predictions(found))
        if isinstance(found, LifeFit) and not self.request.stress:
            result["anderson_darling"] = anderson_darling(found)
        elif isinstance(found, LifeFit) and not isinstance(found, StepFit):
            test = common_shape(found)
            result["common_shape"] = test and asdict(test) | {"statement": test.statement}
        if self.request.nonparametric:
            result["nonparametric"] = fit_nonparametric(found.data, self.request.confidence).to_json()
        return result

    def to_json(self) -> Json:
        data, notes = self.source.data, list(self.source.notes)
        described = {name: self._describe(found) for name, found in self.results.items()}
        if not self.grouping:
            result = described[""]
        else:
            result = {"distribution": self.distribution, "units": data.units, "failures": data.failures}
            result |= {"time_unit": data.time_unit, "confidence": self.request.confidence}
            result[self.grouping] = described
        if self.grouping == "kinds":
            notes = [note for note in notes if "kinds of test point" not in note]
            curves = {name: found for name, found in self.results.items() if isinstance(found, Curve)}
            result["product"] = self._product(curves) if len(curves) == len(self.results) else None
            if result["product"] is None:
                notes.append("There is no failure rate for the product, as not every kind of site has a fit.")
        if self.request.rank:
            result["ranking"] = [
                {"distribution": f.distribution, "loglik": f.loglik, "aic": f.aic}
                | {"anderson_darling": anderson_darling(f)}
                for f in self.ranking
            ]
        notes += self._pooled_stresses() + result.get("notes", [])
        return result | {"source": self.source.name, **self.source.about, "notes": notes}

    def _pooled_stresses(self) -> list[str]:
        stresses = {} if self.request.stress else self.source.data.stresses
        varied = [
            name
            for name in ("temperature", "humidity", "voltage", "vibration")
            if name in stresses and np.ptp(stresses[name]) > max(0.05 * np.abs(stresses[name]).max(), 1.0)
        ]
        return [f"These data mix levels of {name}; --stress fits life against it." for name in varied]

    def figure(self) -> "Figure":
        from daq.plots import life

        title = self.source.name
        times = self.times if self.request.at or self.request.use else []
        if self.ranking:
            return life.ranking_figure(self.ranking, title)
        if not self.grouping:
            return life.life_figure(self.results[""], title, times)
        if self.request.stress and not self.request.use:
            raise InputError("--plot of several modes against stress needs --use; or plot each with --mode")
        fits = {
            name or "no mode": found
            for name, found in self.results.items()
            if not isinstance(found, Comparison)
        }
        return life.modes_figure(fits, title, times)
