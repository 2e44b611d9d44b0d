"""What a notification says. Users' scripts depend on the keys of `to_json`."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal

from daq.records import Json
from daq.words import printable

Kind = Literal["alarm", "end", "no-start", "guard", "read-point"]
_MOST_LINES = 20
_LONGEST_LINE = 500
_HEADINGS = {"alarm": "ALARM", "no-start": "COULD NOT START", "guard": "THE GUARD HAD TO ACT"}
_HEADINGS["read-point"] = "READ POINT"
# Chat services read these as links, or as calls to everyone in the room.
_CHAT_SIGNS = str.maketrans({"<": "‹", ">": "›", "@": "＠", "[": "［", "]": "］"})


def _line(text: str) -> str:
    return printable(text[:_LONGEST_LINE]) + "…" * (len(text) > _LONGEST_LINE)


@dataclass(frozen=True)
class Message:
    kind: Kind
    station: str
    simulated: bool
    lines: tuple[str, ...]
    run: str | None = None
    profile: str | None = None
    outcome: str | None = None
    left_out: int = 0
    time: datetime = field(default_factory=lambda: datetime.now(UTC))

    def after(self, earlier: "Message") -> "Message":
        """Both as one. The first lines tell the cause and the last the state, so the middle is left out."""
        lines = (*earlier.lines, *self.lines)
        extra = max(len(lines) - _MOST_LINES, 0)
        kept = (*lines[: _MOST_LINES // 2], *lines[_MOST_LINES // 2 + extra :])
        return replace(self, lines=kept, left_out=earlier.left_out + self.left_out + extra)

    @property
    def subject(self) -> str:
        heading = _HEADINGS.get(self.kind) or (self.outcome or "ended").upper()
        where = f"{self.profile} on {self.station}" if self.profile else self.station
        return _line(f"{'SIMULATED ' if self.simulated else ''}{heading}: {where}")

    @property
    def body(self) -> str:
        lines = [_line(line) for line in self.lines]
        lines += [f"({self.left_out} more in the run's log)"] if self.left_out else []
        lines += [f"Run {self.run}"] if self.run else []
        lines += ["This run is simulated: no real rig or unit is involved."] if self.simulated else []
        return "\n".join(lines)

    def to_json(self) -> Json:
        return {
            "text": f"{self.subject}\n{self.body}".translate(_CHAT_SIGNS),
            **{
                key: getattr(self, key)
                for key in ("kind", "station", "run", "profile", "simulated", "outcome")
            },
            "time": self.time.isoformat(timespec="seconds").replace("+00:00", "Z"),
            "messages": [_line(line) for line in self.lines],
            "left_out": self.left_out,
        }
