import numpy as np
import pytest

from daq.runner.clock import RehearsalClock
from daq.runner.journal import Journal
from daq.store import open_store
from daq.store.locks import RESERVE_BYTES
from tests.support.runs import header, scan


@pytest.mark.parametrize("width", [8, 2160, 21_600])
async def test_what_a_rehearsal_holds_back_fits_in_the_disks_reserve(tmp_path, width):
    clock, held = RehearsalClock(), 0
    with open_store(tmp_path, create=True) as store:
        journal = Journal(store.create_run(header(width, units={})), clock)
        while not clock.is_worth_a_commit(journal.pending):
            journal.add(scan(np.ones(width)))
            held += 1
        journal.commit()
        await journal.writer.close()
        assert len(list(store.records("last"))) == held
    assert held > 1 and held * width * 8 < RESERVE_BYTES / 4
    assert not journal.pending
