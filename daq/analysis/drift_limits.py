"""A limit as it is typed, and as each point meets it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from daq.errors import InputError
from daq.files.drift import size_of
from daq.measure.limits import Limits
from daq.profile.amounts import Amount, spell
from daq.profile.criteria import Change, Criteria, read_change
from daq.records import Json
from daq.reliability.drift.paths import Trace
from drivers.settings import quantity

_FIELDS = {"min": "lowest", "max": "highest", "rise": "rise", "drop": "drop"}
_SHARE = re.compile(r".*(%|decades?)", re.IGNORECASE)


def _level(text: str, unit: str) -> float:
    """In the unit of the readings."""
    bare = re.sub(rf"\s*{re.escape(unit)}$", "", text) if unit else text
    try:
        value = float(bare)
    except ValueError:
        if unit in ("C", "F", "K"):
            zero, hundred = (quantity.parse(f"{at} {unit}", quantity.TEMPERATURE) for at in (100, 200))
            return 100 + 100 * (quantity.parse(text, quantity.TEMPERATURE) - zero) / (hundred - zero)
        if (size := size_of(unit)) is None:
            said = f"are in {unit}" if unit else "name no unit"
            raise ValueError(f"the readings {said}; give a plain number, like 10 or 2.5e-6") from None
        return float(f"{quantity.parse(text, size[1]) / size[0]:.14g}")
    if not abs(value) < 1e100:
        raise ValueError("it must be a finite number")
    return value


def _side(text: str, unit: str, traces: Sequence[Trace], own: Criteria | None) -> str:
    """Which limit a bare value is."""
    if _SHARE.fullmatch(text) and not (unit == "%" and text.endswith("%")):
        if text[0] in "+-":
            return "rise" if text[0] == "+" else "drop"
        if own and bool(own.rise) != bool(own.drop):
            return "rise" if own.rise else "drop"
        plain = "" if unit else ", or a plain number if the readings are percentages"
        raise ValueError(f"write rise={text} or drop={text} for a change from the first reading{plain}")
    level, firsts = _level(text, unit), np.array([one.value[0] for one in traces if len(one.value)])
    below, above = np.count_nonzero(firsts < level), np.count_nonzero(firsts > level)
    if min(below, above) * 3 >= max(below, above):
        raise ValueError(f"the units start on both sides of it; write max={text} or min={text}")
    return "max" if below > above else "min"


def _limit(side: str, text: str, unit: str) -> Amount | Change:
    if side in ("min", "max"):
        return Amount(_level(text, unit), "V")
    if _SHARE.fullmatch(text := text.lstrip("+-")):
        return read_change(text, rising=side == "rise")
    size = _level(text, unit) - (_level(re.sub(r"^[\d.]+", "0", text), unit) if unit in "CFK" and unit else 0)
    if not size > 0:
        raise ValueError("a change must be above zero")
    return Change(0.0, size, None, _spelled(size, unit))


def read_limits(texts: Sequence[str], unit: str, traces: Sequence[Trace], own: Criteria | None) -> Criteria:
    """`own` are a run's, which stand where none is typed."""
    if not texts and own and own.has_limits:
        return own
    if not texts:
        raise InputError("say what fails a unit, like --limit 10, --limit min=100Mohm or --limit rise=20%")
    found: dict[str, Any] = {}
    for typed in texts:
        side, _, text = (part.strip() for part in typed.replace("−", "-").rpartition("="))
        try:
            side = side.lower() or _side(text, unit, traces, own)
            if side not in _FIELDS:
                raise ValueError(f"before the = comes one of {', '.join(_FIELDS)}")
            if _FIELDS[side] in found:
                raise ValueError(f"there is a {side} already; keep one")
            found[_FIELDS[side]] = _limit(side, text, unit)
        except ValueError as error:
            raise InputError(f"--limit {typed[:40]!r}: {error}") from None
    limits = Criteria.model_construct(every=1.0, **found)
    if limits.min is not None and limits.max is not None and limits.min >= limits.max:
        raise InputError("--limit: min must be below max")
    return limits


def with_limits(traces: Sequence[Trace], limits: Criteria, own: Criteria | None) -> list[Trace]:
    """A change is from the first reading. A run's failure is kept only if it broke these limits too."""
    firsts = np.array([one.value[0] if len(one.value) else np.nan for one in traces])
    is_share = any(change and change.share for change in (limits.rise, limits.drop))
    if is_share and not firsts.all():
        unit = traces[int(np.argmin(firsts != 0))].unit
        fix = "if the readings are changes already, give a plain number"
        raise InputError(f"--limit: {unit[:40]!r} starts at zero, and no share of that is a limit; {fix}")
    lows, highs = (np.broadcast_to(side, firsts.shape).tolist() for side in Limits(limits, "").band(firsts))
    found = [replace(one, low=low, high=high) for one, low, high in zip(traces, lows, highs, strict=True)]
    return [
        one if not one.broke or limits is own or one.is_beyond(one.broke.value) else replace(one, broke=None)
        for one in found
    ]


def _spelled(value: float, unit: str) -> str:
    return spell(value, unit) if unit in ("V", "A", "ohm") else f"{value:g} {unit}".rstrip()


def describe(limits: Criteria, unit: str) -> Json:
    levels = {"min": limits.min, "max": limits.max}
    changes = {"rise": limits.rise and limits.rise.text, "drop": limits.drop and limits.drop.text}
    words = {"min": "below", "max": "above"}
    parts = [f"{words[side]} {_spelled(level, unit)}" for side, level in levels.items() if level is not None]
    parts += [f"a {side} of {text} from the first reading" for side, text in changes.items() if text]
    return {**levels, **changes, "text": ", or ".join(parts)}
