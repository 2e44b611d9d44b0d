"""The ready 2160-point rig, on a shortened and coarser run."""

from daq.profile import builtin
from tests.support.running import profile_of, rig_of, trial_of


async def test_each_failure_interval_holds_the_true_time_and_a_dead_card_fails_no_unit(tmp_path):
    profile = (builtin.PROFILES / "thb-att.yaml").read_text().replace("dwell: 1000 h", "dwell: 40 h")
    rig = (builtin.RIGS / "thb-att.yaml").read_text().replace("growth: 4000 h", "growth: 200 h")
    async with trial_of(tmp_path, profile_of(profile), rig_of(rig)) as t:
        t.world.inject("dead-card", "scanner7", card=2, at=10 * 3600)
        result = await t.finish()
        on_dead_card = {
            channel.slot
            for channel in t.run.writer.header.groups[0].channels
            if channel.label.startswith("scanner7:2")
        }
        failed = [unit for unit in result.units if unit.failure]
        assert len(failed) > 100
        for unit in failed:
            assert unit.failure.last_good_s <= t.world.units[unit.slot].failed_at <= unit.failure.elapsed_s
        for unit in result.units:
            if unit.slot in on_dead_card:
                assert unit.verdict == "incomplete" or unit.failure.elapsed_s < 10 * 3600
            else:
                assert unit.verdict == ("fail" if t.world.units[unit.slot].bad_readings else "pass")
        assert len(on_dead_card - {None}) == 36
        assert t.events("fixture-fault")
        assert t.world.wet_s == 0
