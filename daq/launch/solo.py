"""One run outside any station, as `stressrig run`, `resume` and `daq.run` carry it out."""

from collections.abc import Sequence

from daq.launch import Follower, launch
from daq.launch.result_files import ResultFiles
from daq.result import Ending, Result
from daq.runner.job import Job
from daq.runner.run import Run
from daq.store import Store


class Solo:
    def __init__(
        self, job: Job, files: ResultFiles, mqtt: str | None, history: str | None, *, attended: bool = False
    ) -> None:
        self._is_rehearsal = job.seed is not None and job.speed is None and not attended
        files.expect(job)
        self.job, self._files, self._history, self._broker = job, files, history, None
        if mqtt:
            from daq.mqtt import parse_broker

            self._broker = parse_broker(mqtt)
        self.unwritten: list[str] = []  # afterwards: why any of the files is missing
        self._run: Run | None = None
        self._early: Ending | None = None

    def stop(self, ending: Ending) -> None:
        """On the run's event loop, at any time."""
        self._early = self._early or ending
        if self._run:
            self._run.stop(ending)

    async def carry_out(self, store: Store, followers: Sequence[Follower]) -> Result:
        async with launch(
            self.job, store, history=self._history, broker=self._broker, followers=followers
        ) as session:
            self._run = session.run
            self._run.is_rehearsal = self._is_rehearsal
            if self._early:
                self.stop(self._early)
            result = await session.execute()
        self.unwritten = self._files.write(store, result.run)
        return result
