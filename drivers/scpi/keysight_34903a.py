"""The 34903A relay card, in a 34970A or DAQ970A mainframe that may be the rig's scanner too."""

from typing import Self

from pydantic import model_validator

from drivers.channels import OwnChannels, chosen
from drivers.driver import Driver
from drivers.links import Links
from drivers.links.faults import Refused
from drivers.links.text import Talk
from drivers.relays import RelayWitness, describe_relays, not_moved
from drivers.roles import Abilities, Diagnosis, RelayReading
from drivers.scpi.instrument import ScpiInstrument, ScpiSettings, channel_list, garbled, restarts, send
from drivers.scpi.keysight_34970a import Scanner, card_in
from drivers.scpi.meter import offer
from drivers.settings.spec import Misplaced

_DOUBTS = (
    "that ROUT:CLOS? shows the contacts, and not just the last command",
    "what its relays do while the mainframe has no power; they probably stay as they are",
)


class CardSettings(ScpiSettings):
    channels: OwnChannels

    @model_validator(mode="after")
    def _on_a_card(self) -> Self:
        for channel in self.channels:
            if channel // 100 not in (1, 2, 3) or not 1 <= channel % 100 <= 20:
                problem = f"a 34903A has no channel {channel}; use 01 to 20 of its slot, like 201-220"
                raise Misplaced(problem, "channels")
        return self

    def claimed_parts(self) -> list[tuple[object, object]]:
        return [(1, 1)]  # the whole mainframe: another rig's scan would keep a relay from opening


class RelayCard(ScpiInstrument):
    models = Scanner.models

    def __init__(self, name: str, settings: CardSettings, links: Links) -> None:
        super().__init__(name, settings, links)
        self._channels = settings.channels
        self._ascending = sorted(settings.channels)
        self._query = f"ROUT:CLOS? {channel_list(self._ascending)}"
        self._bits = [1 << settings.channels.index(channel) for channel in self._ascending]
        self._witness = RelayWitness()

    async def read_relays(self) -> RelayReading:
        closed, losses, count = await self._run(self._state)
        return RelayReading(closed, rebooted=self._witness.read(closed, losses, count))

    async def set_relays(self, which: int, closed: bool) -> None:
        if not (which := which & (1 << len(self._channels)) - 1):
            return
        relays = channel_list(sorted(chosen(self._channels, which)))

        def confirm(talk: Talk) -> None:
            seen = self._closed(talk)
            if wrong := which & (~seen if closed else seen):
                raise Refused(not_moved(self._channels, wrong, closed))

        def close(talk: Talk) -> None:
            before, losses, count = self._state(talk)
            self._witness.before_closing(self._channels, which, before, losses, count)
            if talk.memory.get(("relays ready", self.name)) != count:
                # On a multiplexer the same command would join measuring points together.
                if problems := self._wrong_cards(talk):
                    raise Refused("; ".join(problems))
                # From the factory it recalls its last state at power-on, which would power the slots again.
                offer(talk, ["ABOR", "MEM:STAT:REC:AUTO OFF"])
                talk.memory["relays ready", self.name] = count
            send(talk, [f"ROUT:CLOS {relays}"])
            confirm(talk)
            self._witness.closed(which, losses, count)

        def confirm_open(talk: Talk) -> None:
            self._witness.opening(which)
            confirm(talk)

        if closed:
            await self._run(close)
        else:
            self._witness.opening(which)
            # A scan that somebody else started would refuse the command.
            await self._run_off(["ABOR", f"ROUT:OPEN {relays}"], confirm_open)

    def _state(self, talk: Talk) -> tuple[int, int, int]:
        """The power-on bit comes last, so that it covers what was read before it."""
        return self._closed(talk), talk.link.losses, restarts(talk)

    def _closed(self, talk: Talk) -> int:
        reply = talk.query(self._query)
        states = [state.strip().removeprefix("+") for state in reply.split(",")]
        if len(states) != len(self._bits) or not {"0", "1"}.issuperset(states):
            raise garbled(talk, self._query, reply)
        return sum(bit for bit, state in zip(self._bits, states, strict=True) if state == "1")

    def _wrong_cards(self, talk: Talk) -> list[str]:
        cards = {slot: card_in(talk, slot) for slot in sorted({one // 100 * 100 for one in self._channels})}
        return [
            f"slot {slot} has no 34903A card ({card}); check the setting channels"
            for slot, card in cards.items()
            if "903A" not in card
        ]

    def _diagnose(self, talk: Talk) -> Diagnosis:
        if problems := self._wrong_cards(talk):
            return Diagnosis(problems=problems)
        return Diagnosis(describe_relays(self._channels, self._closed(talk)), unconfirmed=_DOUBTS)


def _abilities(settings: CardSettings) -> Abilities:
    return Abilities(frozenset({"relays"}), channels=settings.channels)


CARD = Driver(CardSettings, _abilities, RelayCard)
