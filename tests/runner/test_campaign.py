"""A slice of the campaign, and proof that it can fail."""

import pytest

from daq.records import Scan
from daq.runner import safe
from daq.store import RunWriter
from tests.support.campaign import ordeal


@pytest.mark.parametrize("seed", range(16))
async def test_the_invariants_hold(tmp_path, seed):
    broken, _ = await ordeal(tmp_path, seed)
    assert broken == []


async def test_it_catches_a_broken_teardown(tmp_path, monkeypatch):
    async def forget(stage):
        return None

    monkeypatch.setattr(safe, "_stage_off", forget)
    broken, _ = await ordeal(tmp_path, 1)
    assert any("the rig ends unsafe" in violation for violation in broken)


async def test_it_catches_a_dropped_commit(tmp_path, monkeypatch):
    write, dropped = RunWriter._write, []

    def drop_one(writer, batch):
        if dropped or not any(isinstance(record.body, Scan) for record in batch.records):
            return write(writer, batch)
        return dropped.append(batch)

    monkeypatch.setattr(RunWriter, "_write", drop_one)
    broken, _ = await ordeal(tmp_path, 1)
    assert "the published scans are not the stored ones, once each" in broken
