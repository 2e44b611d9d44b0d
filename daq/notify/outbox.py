"""When each message goes: no flood of alarms, and a bounded number of tries. It takes the time as given."""

import math
from dataclasses import dataclass

from daq.notify.message import Message

RETRY_AFTER_S = (2.0, 10.0, 60.0, 300.0, 900.0)
HURRIED_RETRY_AFTER_S = (1.0, 3.0)


@dataclass
class Letter:
    message: Message
    due_s: float
    tries: int = 0


class Outbox:
    """It holds one letter: what is put in while that waits joins it. So it cannot grow."""

    def __init__(self, alarms_every_s: float) -> None:
        self._alarms_every_s = alarms_every_s
        self._quiet_until_s = -math.inf
        self._retry_after_s: tuple[float, ...] = RETRY_AFTER_S
        self._letter: Letter | None = None

    @property
    def due_s(self) -> float | None:
        return self._letter.due_s if self._letter else None

    def put(self, message: Message, now_s: float, *, urgent: bool = False) -> None:
        waits = message.kind == "alarm" and not urgent
        self._join(Letter(message, max(now_s, self._quiet_until_s) if waits else now_s), self._letter)

    def _join(self, later: Letter | None, earlier: Letter | None) -> None:
        if later and earlier:
            later = Letter(later.message.after(earlier.message), min(later.due_s, earlier.due_s))
        self._letter = later or earlier

    def take(self, now_s: float) -> Letter | None:
        if (letter := self._letter) is None or letter.due_s > now_s:
            return None
        self._letter, self._quiet_until_s = None, now_s + self._alarms_every_s
        return letter

    def try_again(self, letter: Letter, now_s: float) -> bool:
        """False once its tries are used up."""
        if letter.tries >= len(self._retry_after_s):
            return False
        self._join(
            self._letter, Letter(letter.message, now_s + self._retry_after_s[letter.tries], letter.tries + 1)
        )
        return True

    def hurry(self, now_s: float) -> None:
        """The program is about to end."""
        self._retry_after_s = HURRIED_RETRY_AFTER_S
        self._letter = self._letter and Letter(self._letter.message, now_s)
