"""The run's hazard in field terms, for each acceleration model, and its lot against the product's history."""

from collections.abc import Sequence

import numpy as np

from daq.measure.arrays import Mask
from daq.profile.profile import Profile
from daq.records import Event, Json
from daq.reliability.field import Bounded, FieldLife, FieldRisk, fit_field_life
from daq.reliability.fitting.assumed_shape import describe_shape
from daq.reliability.fitting.curve import FIT_PER_HAZARD
from daq.reliability.life_data import LifeData
from daq.reliability.lot_alarm import History
from daq.saved import Saved
from daq.store.pooling import Life, life_data
from daq.unit_figures import UnitFigures
from daq.words import counted, hours, number

LOT_ALARM = "lot-fails-faster"
_YEAR_H = 8760.0
# A fit may take 50 ms, so it stands until the failures, or the hours on test, have grown by these factors.
_MORE_FAILURES, _MORE_HOURS = 1.3, 1.5
_NO_FIGURES = (
    "acceleration_factor",
    "field_age_h",
    "hazard_per_h",
    "fit",
    "escapes_ppm",
    "within_h",
    "reach",
)


def _between(bounded: Bounded, scale: float, unit: str) -> str:
    value, lower, upper = (None if one is None else _figure(one * scale) for one in bounded)
    if value is None:
        return f"below {upper} {unit}"
    return f"{value} {unit} ({lower} to {upper or 'no end'})"


def _figure(value: float) -> str:
    return (
        "under 0.01"
        if value < 0.01
        else f"{float(f'{value:.2g}'):,.0f}"
        if 10 <= value < 1e12
        else f"{value:.2g}"
    )


def _said(risk: FieldRisk, service_h: float) -> str:
    if risk.hazard_per_h is None:
        return "No unit has been seen working, so the hazard has no bound."
    is_high = (risk.hazard_per_h.value or risk.hazard_per_h.upper or 0.0) > 1e-4
    scale, unit = (1e3, "per 1000 h") if is_high else (FIT_PER_HAZARD, "FIT")
    text = f"A survivor's hazard in use is {_between(risk.hazard_per_h, scale, unit)}."
    if risk.escapes is None:
        return f"{text} There are too few units to bound the escapes."
    text += (
        f" Escapes in the first {hours(risk.within_h)} of use: {_between(risk.escapes, 1e6, 'per million')}."
    )
    return text + " The test is too short to say more." * (risk.within_h < service_h)


def _counts(failures: int, units: int) -> str:
    return f"{counted(failures, 'failure') if failures else 'no failures'} in {counted(units, 'unit')}"


def _basis(life: FieldLife) -> str:
    data, share = life.data, f"{100 * life.confidence:g} %"
    counts = _counts(data.failures, data.units).capitalize()
    if defective := life.fraction_defective:
        found = f"{_between(defective, 100, '%')} are defective; the wear-out of the rest is not counted"
        return f"{counts}, which level off: {found}. Bounds are {share}."
    if life.model == "weibull":
        return f"{counts}, by a Weibull fit with {share} bounds."
    return f"{counts}: upper bounds with {share} confidence, assuming {describe_shape(life.assumed_shape)}."


class FieldOutlook:
    """Of one set of units that are stressed alike."""

    def __init__(self, profile: Profile) -> None:
        self._models, self._settings = list(profile.models), profile.spec.hazard
        self._service_h = (profile.spec.service_life or 3600 * _YEAR_H) / 3600
        self._life: FieldLife | None = None

    def _fitted(self, data: LifeData, is_last: bool) -> FieldLife:
        life, settings = self._life, self._settings
        if life and life.model != "assumed" and not is_last:
            is_alike = data.failures < _MORE_FAILURES * life.data.failures
            if is_alike and data.time.sum() < _MORE_HOURS * life.data.time.sum():
                return life
        self._life = fit_field_life(data, settings.confidence / 100, settings.assumed_shape)
        return self._life

    def of(
        self,
        data: LifeData,
        age_h: float,
        figures: UnitFigures,
        survivors: Mask,
        stress_h: float,
        *,
        is_last: bool,
    ) -> Json:
        """A model's factor is that of the survivor which has earned least in `stress_h`."""
        if not (data.units and age_h > 0 and stress_h > 0):
            return no_field("No unit has time on test yet.")
        if not survivors.any():
            return no_field("No unit that had the whole test is still working, so none goes to a customer.")
        life, models = self._fitted(data, is_last), {}
        for model in self._models:
            own = figures.hours[model][survivors] if model in figures.hours else np.full(1, np.nan)
            factor = float(np.where(np.isnan(own), figures.usual_hours.get(model, 0.0), own).min()) / stress_h
            models[model] = self._in_use(life, age_h, factor)
        defective, newer = life.fraction_defective, data.failures - life.data.failures
        since = f" Not yet in the fit: {counted(newer, 'newer failure')}." if newer else ""
        return {
            "life_model": life.model,
            "time_base": "hours of use",
            "at_test_h": age_h,
            "units": life.data.units,
            "failures": life.data.failures,
            "confidence": life.confidence,
            "fraction_defective": defective and defective.to_json(),
            "models": models,
            "statement": f"{_basis(life)}{since} Each model takes every failure to be of its own mechanism.",
        }

    def _in_use(self, life: FieldLife, age_h: float, factor: float) -> Json:
        if not factor > 1e-6:
            return dict.fromkeys(_NO_FIGURES) | {"statement": "It has earned no field time yet."}
        risk = life.risk(age_h, factor, self._service_h)
        return {
            "acceleration_factor": factor,
            "field_age_h": age_h * factor,
            "hazard_per_h": risk.hazard_per_h and risk.hazard_per_h.to_json(),
            "fit": risk.hazard_per_h and risk.hazard_per_h.to_json(FIT_PER_HAZARD),
            "escapes_ppm": risk.escapes and risk.escapes.to_json(1e6),
            "within_h": risk.within_h,
            "reach": risk.reach,
            "statement": _said(risk, self._service_h),
        }


def no_field(why: str) -> Json:
    return {"life_model": None, "models": {}, "statement": why}


class LotWatch(Saved):
    """The alarm stays for the rest of the run: its rate is that of ever sounding."""

    has_sounded: bool = False

    def __init__(self, earlier: Sequence[Life], false_alarm: float) -> None:
        runs = np.unique([life.run for life in earlier], return_inverse=True)[1]
        self._history = History(life_data(earlier), runs) if earlier else None
        self._false_alarm = false_alarm

    def review(self, lot: LifeData, obstacle: str | None) -> tuple[Json, list[Event]]:
        history, rate = self._history, f"{number(100 * self._false_alarm)} %"
        found: Json = {"alarm": self.has_sounded, "false_alarm": self._false_alarm, "compared": False}
        if obstacle or history is None:
            why = obstacle or "this product has no earlier run of these steps"
            return found | {"statement": f"Not compared with history: {why}."}, []
        weighed, was_sounded = history.weigh(lot), self.has_sounded
        self.has_sounded |= weighed.evidence >= 1 / self._false_alarm
        past = f"{_counts(history.failures, history.units)} of {counted(history.lots, 'earlier run')}"
        counts = f"{weighed.failures or 'none'} of {lot.units} failed, "
        counts += f"where {weighed.expected:.2g} would by its history ({past})"
        if later := lot.failures - weighed.failures:
            counts += f"; {later} more failed at ages that no earlier unit reached"
        statement = f"Nothing shows this lot to be worse than the product's history: {counts}."
        if self.has_sounded:
            verb = "fails" if weighed.evidence >= 1 / self._false_alarm else "has, for a time, failed"
            statement = f"This lot {verb} faster than the product's history can explain: {counts}. "
            statement += f"A usual lot sets this alarm off in at most {rate} of runs."
        found |= {"alarm": self.has_sounded, "compared": True, "units": lot.units, **weighed._asdict()}
        found["history"] = {"runs": history.lots, "units": history.units, "failures": history.failures}
        is_news = self.has_sounded and not was_sounded
        return found | {"statement": statement}, [Event(LOT_ALARM, statement, "alarm", found)] * is_news
