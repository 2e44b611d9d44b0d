"""Fills the templates. Whatever they print is escaped."""

import inspect
import math
import re
from datetime import UTC, datetime
from functools import cache, cached_property

import jinja2

import daq
from daq.control.limit_search import spell
from daq.control.stop_rules import COUNTING_RULES
from daq.errors import InputError
from daq.report import pictures, wording
from daq.report.facts import Facts
from daq.report.steps import MEASURED
from daq.store import Store
from daq.words import counted, field_time, span, stopwatch


def _printed(value: object) -> object:
    return wording.plain(value) if type(value) is str else value


def _sentence(text: str) -> str:
    """Adds the full stop. The first letter stays, as it may be that of a user's name for something."""
    return text if text.endswith((".", "!", "?")) else f"{text}."


def _extent(bounds: tuple[float, float] | None) -> str:
    low, high = (f"{round(bound, 1) + 0.0:.1f}" for bound in bounds or (math.nan, math.nan))
    return "–" if low == "nan" else low if low == high else f"{low} to {high}"


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("daq.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printed,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(inspect.getmembers(wording, inspect.isfunction))
    environment.filters.update(
        span=span, stopwatch=stopwatch, counted=counted, field_time=field_time, level=spell
    )
    environment.filters.update(sentence=_sentence, extent=_extent)
    environment.filters["css_safe"] = lambda text: re.sub(r"[^A-Za-z0-9-]", "", text)
    environment.globals.update(MEASURED=MEASURED, COUNTING_RULES=COUNTING_RULES, version=daq.__version__)
    return environment


class Pages:
    """The pages of one run. Its certificates share one plot, so that thousands take seconds."""

    def __init__(self, store: Store, run_id: str) -> None:
        self.facts = Facts(store, run_id)

    def _fill(self, template: str, **more: object) -> str:
        run = self.facts.run
        about = {"facts": self.facts, "run": run, "header": run.header, "reason": wording.reason_of(run)}
        return _templates().get_template(template).render(about | more, now=datetime.now(UTC))

    def report(self) -> str:
        facts = self.facts
        no_fit, life = pictures.life_pictures(facts)
        return self._fill(
            "report.html",
            conditions=pictures.conditions_picture(facts, compact=False),
            readings=[(each, pictures.readings_picture(facts, each)) for each in facts.readings],
            outputs=pictures.outputs_picture(facts),
            life=life,
            no_fit=no_fit,
        )

    @cached_property
    def _small_plot(self) -> pictures.Picture | None:
        return pictures.conditions_picture(self.facts, compact=True)

    def certificate(self, slot: str) -> str:
        if slot not in self.facts.units:
            raise InputError(f"run {self.facts.run.id} has no unit in slot {slot[:80]!r}")
        return self._fill("certificate.html", unit=self.facts.units[slot], conditions=self._small_plot)
