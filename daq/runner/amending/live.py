"""Carries amendments out in a run that is under way, or that is being resumed."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace

from daq.amendments import Amendment, bench_failure, changes_of, proper, removal_reason, roster
from daq.control.regimes import Regimes
from daq.errors import InputError, InstrumentError
from daq.measure import Judgement
from daq.profile.amended import amended_profile, profile_source, rig_source
from daq.profile.profile import Profile
from daq.profile.rig import rig_from
from daq.records import Event, Json
from daq.runner.amending import instruments
from daq.runner.amending.checks import Standing, checked
from daq.runner.amending.request import Request
from daq.runner.amending.units import Access
from daq.runner.bench.connection import Bench
from daq.runner.bench.preflight import Finding
from daq.runner.earlier_runs import Earlier
from daq.runner.loop import ControlLoop
from daq.store import RunWriter
from drivers.roles import Identity

_TRIES = 3


class AmendableRun(ControlLoop):
    def __init__(
        self, profile: Profile, bench: Bench, writer: RunWriter, history: Earlier | None = None
    ) -> None:
        super().__init__(profile, bench, writer, history)
        self.amendments: list[Amendment] = []
        self.known_instruments = dict(writer.header.instruments)  # one that is awaited is left out
        self.after_amending: list[Callable[[], Awaitable[None]]] = []
        self._amending = asyncio.Lock()
        self._rig = bench.rig  # as its file is now: a calibration date may have changed
        self._told: asyncio.Future[list[BaseException | None]] | None = None

    def _require_live(self) -> None:
        if self.ending:
            raise InputError(f"the run is ending: {self.ending.reason}")

    async def amend(self, request: Request) -> Amendment:
        """Returns once it is stored. Raises InputError, with nothing changed."""
        async with self._amending:
            amendment, _ = await self._check(request)  # before any instrument is asked
            try:
                self.bench.hands.replace([*self.amendments, amendment])
                found = await self._meet(request.replace)
                amendment, profile = await self._check(request)
            except BaseException:
                self.bench.hands.replace(self.amendments)
                self._expect(self.known_instruments, request.replace)
                raise
            if request.rig_text and any(data["rig_text"] for _, data in changes_of([amendment], "replace")):
                self._rig = await asyncio.to_thread(rig_from, rig_source(self.writer.header, [amendment]))
            self._carry_out(amendment, profile)
            self.bench.hands.seat(self.progress.seats)
            for name, identity in found.items():
                self.bench.identities.setdefault(name, identity)
                wired = self._rig.instruments[name]
                self._identify(Finding(name, wired.driver_name, "", wired.calibration_due, identity))
            self.commit()
            self._wake()
            await self.writer.flush()
            for follow in self.after_amending:
                await follow()
            return amendment

    async def _check(self, request: Request) -> tuple[Amendment, Profile]:
        """Off the loop, as a long profile takes time to lay out; and again if the run moved on meanwhile."""

        def work(run: Standing) -> tuple[Amendment, Profile]:
            amendment = checked(request, run)
            return amendment, self._amended(amendment)

        for _ in range(_TRIES):
            before = self._standing()
            with self.clock.standing_still():
                amendment, profile = await asyncio.to_thread(work, before)
            self._require_live()
            assert before.place is not None
            if (before.access, before.place.index) == (self._access(), self.stepper.place.index):
                return replace(amendment, elapsed_s=self.journal.elapsed(), seq=self.journal.seq), profile
        raise InputError("the run keeps moving on to its next step; pause it, and amend it then")

    def _access(self) -> Access:
        power, is_open = self.plant.power, self.stepper.phase == "open"
        is_off = is_open or (self.tally.paused_by is not None and not self.stepper.powered and power.is_off())
        return Access(is_open, is_off, frozenset(power.dead_slots()))

    def _standing(self) -> Standing:
        self._require_live()
        return Standing(
            self.writer.header,
            list(self.amendments),
            self.profile,
            self._rig,
            self.progress.judge.results(False),
            replace(self.stepper.place),
            self._access(),
            is_live=True,
            now=self.clock.utc(),
            elapsed_s=self.journal.elapsed(),
            seq=self.journal.seq,
        )

    def _amended(self, amendment: Amendment) -> Profile:
        if not any(change.kind in ("extend", "limit") for change in amendment.changes):
            return self.profile
        return amended_profile(
            profile_source(self.writer.header), self.profile.proof, [*self.amendments, amendment]
        )

    # Instruments

    async def _meet(self, names: Sequence[str]) -> dict[str, Identity]:
        found = {}
        for name in names:
            self.bench.identities.pop(name, None)
            found[name] = identity = await self._connect(name)
            if identity.serial and identity.serial == self.known_instruments.get(name, {}).get("serial"):
                old = instruments.named(self.known_instruments[name])
                raise InputError(f"--replace: {name} is still {old}; connect the new one first")
        return found

    async def _connect(self, name: str) -> Identity:
        try:
            try:
                return await self.bench.instruments[name].connect()
            except InstrumentError:  # the first call may only find that the old connection is gone
                return await self.bench.instruments[name].connect()
        except InstrumentError as error:
            raise InputError(f"--replace: {error}. Connect the new one first") from None

    def _expect(self, known: dict[str, Json], names: Sequence[str]) -> None:
        for name in (name for name in names if name in known):
            self.bench.identities[name] = Identity(
                *(known[name][key] for key in ("maker", "model", "serial"))
            )

    def heed(self, findings: Sequence[Finding]) -> None:
        super().heed(findings)
        if new := [one for one in findings if one.identity and one.name not in self.known_instruments]:
            for finding in new:
                self._identify(finding)
            self._told = asyncio.gather(*(follow() for follow in self.after_amending), return_exceptions=True)

    def _identify(self, finding: Finding) -> None:
        record = self.known_instruments[finding.name] = finding.to_record()
        message = f"{finding.name} is now {instruments.named(record)}"
        self.journal.add(Event("instrument", message, data={"instrument": finding.name, **record}))
        self.journal.save(instruments.STATE_NAME, dict(self.known_instruments))

    # Carrying out

    def _recall(self, amendments: Sequence[Amendment], states: Json) -> None:
        """Those that the saved state already allows for."""
        self.amendments = list(amendments)
        self.known_instruments = dict(states.get(instruments.STATE_NAME, self.known_instruments))
        if amendments:
            self.progress.reseat(roster(self.writer.header.units, amendments))
            self._assemble()
            self._saved.slots, self._saved.meters = self.slots, self.scans.meters

    def _carry_out(self, amendment: Amendment, profile: Profile | None = None) -> None:
        profile, progress, judge = profile or self._amended(amendment), self.progress, self.progress.judge
        self.amendments.append(amendment)
        self.tally.amended = amendment.number
        self.journal.add(
            *(Event("amendment", one.describe(), "warning", _in_short(one)) for one in proper([amendment]))
        )
        self.journal.save(amendment.state_name, amendment.to_json())
        if profile is not self.profile:
            self._retarget(profile)
        for _, data in changes_of([amendment], "replace"):
            self.known_instruments.pop(data["instrument"], None)
            self.journal.save(instruments.STATE_NAME, dict(self.known_instruments))
        seats, count = roster(self.writer.header.units, self.amendments), len(progress.seats)
        progress.reseat(seats[:count])
        for row in (row for _, data in changes_of([amendment], "results") for row in data["rows"]):
            if row["passed"] is False:
                progress.add_judgement(judge.condemn(row["unit"], bench_failure(amendment, row)))
        for _, data in changes_of([amendment], "remove"):
            progress.add_judgement(judge.withdraw(data["unit"], removal_reason(amendment)))
            self.slots.remove(data["unit"])
        if len(seats) > count:
            progress.reseat(seats)
            for seat in seats[count:]:
                self.slots.refill(seat.slot)
            self._reassemble()
        touched = {change.data["unit"] for change in amendment.changes if "unit" in change.data}
        results = judge.results(False) if touched else []
        progress.add_judgement(Judgement(changed=[results[unit] for unit in sorted(touched)]))

    def _retarget(self, profile: Profile) -> None:
        self.profile = profile
        self.stepper.retarget(profile)
        self._regimes = Regimes(profile, self.stepper, bool(self.bench.rig.rack.supplies))
        self.progress.judge.relimit(profile.spec.measure)
        self.scans.relimit(profile)


def _in_short(amendment: Amendment) -> Json:
    """For its event. A table of results, or a rig's text, stays in the amendment itself."""
    changes = [
        {"kind": one.kind, "text": one.text}
        | {key: one.data[key] for key in one.data.keys() - {"rows", "rig_text"}}
        for one in amendment.changes
    ]
    return amendment.to_json() | {"changes": changes}
