"""With nobody there, a simulated run ends its own read points, and never waits for ever."""

from daq.runner.run import Run
from tests.support.long_tests import long_test


async def test_a_fixture_that_stays_broken_ends_it(tmp_path, monkeypatch):
    async with long_test(tmp_path) as t:

        def carry_on(run, who):
            t.world.inject("cable-out", "scanner")
            proper(run, who)

        proper = Run.carry_on
        monkeypatch.setattr(Run, "carry_on", carry_on)
        monkeypatch.setattr(Run, "is_rehearsal", True)
        result = await t.finish()
    assert (result.outcome, result.safe, result.resumable) == ("error", True, True)
    assert "the fixture failed its check" in result.reason
