"""Times, counts and users' text as messages print them."""

from collections.abc import Sequence


def span(seconds: float) -> str:
    """The two largest units: 45 s, 12 min 30 s, 3 h 05 min."""
    if seconds < 59.5:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02d} s" if rest else f"{minutes} min"
    hours, rest = divmod(round(seconds / 60), 60)
    return f"{hours} h {rest:02d} min" if rest else f"{hours} h"


def stopwatch(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def field_time(hours: float) -> str:
    """Equivalent hours, and the days or years that they come to."""
    text = f"{hours:,.1f} h" if 1 <= hours < 1e7 else f"{hours:.3g} h"
    if hours < 24:
        return text
    return f"{text} ({hours / 24:.1f} days)" if hours < 2 * 8760 else f"{text} ({hours / 8760:.3g} years)"


def number(value: float, digits: int = 4) -> str:
    """Whole numbers below a billion are written out."""
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def percent(share: float) -> str:
    """With digits enough that 99.996 % does not read as 100 %."""
    digits = next((n for n in range(3, 13) if float(f"{100 * share:.{n}g}") < 100), 3)
    return f"{100 * share:.{digits}g} %"


def hours(value: float) -> str:
    if value >= 2 * 8760:
        return f"{number(value)} h ({number(value / 8760, 3)} years)"
    if value >= 120:
        return f"{number(value)} h ({number(value / 24, 3)} days)"
    return f"{number(value, 3)} h" + (f" ({number(value * 60, 3)} min)" if 0 < value < 1 else "")


def figure(value: float) -> str:
    return f"{value:,.1f}" if 10 <= value < 1e9 else f"{value:.3g}"


def printable(text: str, instead: str = " ") -> str:
    """Users' text may hold control codes, which would drive a terminal or break a line."""
    return "".join(sign if sign.isprintable() else instead for sign in text)


def proves_only_the_profile(unproven: Sequence[str]) -> str:
    *others, last = unproven
    parts = f"{', '.join(others)} or {last}" if others else last
    return f"this rehearsal proves the profile, and not {parts}, for which the simulator stood in"
