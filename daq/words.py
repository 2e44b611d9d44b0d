"""Times and counts as messages print them."""


def span(seconds: float) -> str:
    """The two largest units: 45 s, 12 min 30 s, 3 h 05 min."""
    if seconds < 59.5:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02d} s" if rest else f"{minutes} min"
    hours, rest = divmod(round(seconds / 60), 60)
    return f"{hours} h {rest:02d} min" if rest else f"{hours} h"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def field_time(hours: float) -> str:
    """Equivalent hours, and the days or years that they come to."""
    text = f"{hours:,.1f} h" if 1 <= hours < 1e7 else f"{hours:.3g} h"
    if hours < 24:
        return text
    return f"{text} ({hours / 24:.1f} days)" if hours < 2 * 8760 else f"{text} ({hours / 8760:.3g} years)"
