"""What a record means for a later run."""

from datetime import UTC, datetime

import pytest

from daq.profile.rig import rig_from
from daq.store.commissioning import Commissioning, Proof, citation, hashes_of, keep, standing
from drivers.settings.source import Source

TEXT = 'station: s\ninstruments: {supply: {driver: keysight-n5700, address: "tcp://127.0.0.1:1"}}\n'
KNOWN = {"supply": {"driver": "keysight-n5700", "maker": "K", "model": "N5767A", "serial": "1"}}
PASSED = "commissioned on 2026-03-01 by A"


def rig(text=TEXT):
    return rig_from(Source.parse(text, "rig.yaml"))


def attempt(data, status="passed", day=1, simulated=False):
    steps = [Proof(name="one", status="passed"), Proof(name="two", status=status)]
    about = {"station": "s", "by": "A", "software": "", "instruments": KNOWN, "simulated": simulated}
    time = datetime(2026, 3, day, tzinfo=UTC)
    return keep(data, Commissioning(**about, time=time, rig_sha256=hashes_of(rig())[0], steps=steps))


def cited(data, text=TEXT, known=KNOWN):
    return citation(standing(data, rig(text), known))


def test_it_stands_until_the_file_or_an_instrument_changes(tmp_path):
    assert cited(tmp_path) == citation(None) == "not commissioned"
    attempt(tmp_path)
    assert cited(tmp_path) == PASSED
    changed = f"the rig file or an instrument has changed since it was {PASSED}"
    assert cited(tmp_path, TEXT + "tick: 2 s\n") == changed
    assert cited(tmp_path, known={"supply": KNOWN["supply"] | {"serial": "2"}}) == changed
    assert citation(standing(tmp_path, rig(), KNOWN), was_replaced=True) == changed


def test_a_simulators_record_never_stands_for_a_real_rig(tmp_path):
    attempt(tmp_path, simulated=True)
    assert cited(tmp_path) == "not commissioned"


@pytest.mark.parametrize(
    ("statuses", "words"),
    [
        (["skipped"], "not commissioned: the attempt on 2026-03-01 by A was incomplete"),
        (["passed", "skipped"], PASSED),
        (["passed", "failed"], "not commissioned: the attempt on 2026-03-02 by A failed"),
        (["passed", "failed", "skipped"], "not commissioned: the attempt on 2026-03-03 by A was incomplete"),
    ],
)
def test_a_failure_revokes_a_pass_and_a_skip_proves_nothing(tmp_path, statuses, words):
    files = {attempt(tmp_path, status, day) for day, status in enumerate(statuses, 1)}
    assert cited(tmp_path) == words and len(files) == len(statuses)


def test_a_damaged_record_is_none(tmp_path):
    for file in attempt(tmp_path).parent.iterdir():
        file.write_text('{"steps": 3')
    assert cited(tmp_path) == "not commissioned"
