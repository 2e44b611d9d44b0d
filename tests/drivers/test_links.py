"""Each way that a link goes wrong, over real sockets and ptys."""

import asyncio
import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import ChannelSet, InstrumentError, Links
from drivers.links.faults import NoReply
from drivers.links.ledger import Ledger
from tests.support.needs import free_port
from tests.support.peers import ModbusPeer, TextPeer, crc, f4, f4t, n5700, times

QUICK = "timeout: 0.1 s"
# Two registers far apart: their replies have one shape, so a late one could pass for the other.
TABLE = "setpoint: {address: 10}, measured: {address: 500}, "
MODBUS = pytest.mark.parametrize(("rtu", "over"), [(False, "tcp"), (True, "tcp"), (True, "serial")])
TEXT = pytest.mark.parametrize("over", ["visa", "serial"])


async def eventually(call):
    """A short timeout can also strike by itself on a busy machine. A wrong answer is never retried."""
    for _ in range(30):
        with contextlib.suppress(InstrumentError):
            return await call()
    return await call()


async def fails(call, count=1):
    for _ in range(count):
        with pytest.raises(InstrumentError):
            await call()


async def heard(peer):
    assert await asyncio.to_thread(peer.heard.wait, 20)


@MODBUS
@pytest.mark.parametrize("stalled", [1, 3])
async def test_modbus_replies_that_come_late_or_in_a_burst_are_never_answers(bench, rtu, over, stalled):
    peer = ModbusPeer({10: 7, 500: 33}, rtu=rtu)
    table = bench.wire("modbus-table", peer, TABLE + QUICK, over)
    await eventually(table.connect)
    peer.hold = times(stalled)
    await fails(table.read_table, stalled)
    peer.registers.update({10: 8, 500: 44})
    for _ in range(2):
        reading = await eventually(table.read_table)
        assert (reading.setpoint, reading.grms) == (8, 44)


@TEXT
@pytest.mark.parametrize("stalled", [1, 3])
async def test_scpi_replies_that_come_late_or_in_a_burst_are_never_answers(bench, over, stalled):
    peer = n5700()
    address = bench.serve(peer, over)
    supply, hasty = (bench.build("keysight-n5700", address, timeout) for timeout in ("timeout: 20 s", QUICK))
    await supply.connect()
    peer.hold = lambda request: True
    await fails(hasty.read_power, stalled)
    peer.hold = times(0)
    peer.replies.update({"OUTP:STAT?": "1", "VOLT?": "48"})
    for _ in range(2):
        reading = await supply.read_power()  # on the same link, and right at the first try
        assert (reading.on, reading.setpoint, reading.voltage, reading.current) == (True, 48, 47.98, 1.25)


@given(st.lists(st.tuples(st.sampled_from([1, 2, 3]), st.integers(0, 3), st.booleans()), max_size=80))
def test_the_ledger_never_trusts_a_stale_reply(script):
    """Each request is answered late or lost, as the script says, by a device that keeps their order."""
    ledger, in_flight = Ledger(), []

    def ask(shape, number, deliveries, lost):
        ledger.asked(shape)
        if not lost:
            in_flight.append((shape, number))
        for _ in range(min(deliveries, len(in_flight))):
            reply_shape, answers = in_flight.pop(0)
            ledger.answered(reply_shape.__eq__)
            if reply_shape == shape:
                return answers
        return None

    for number, (shape, deliveries, lost) in enumerate(script):
        if not ledger.owed:
            assert ask(shape, number, deliveries, lost) in (None, number)
        else:
            ask(next(ledger.markers([1, 2])), number, deliveries, lost)
    for marker in ledger.markers([1, 2]):
        ask(marker, -1, len(in_flight) + 1, False)
    assert not ledger.owed
    assert in_flight == []


def test_the_ledger_gives_up_on_a_device_that_never_catches_up():
    ledger = Ledger()
    ledger.asked(1)
    with pytest.raises(NoReply):
        list(ledger.markers([1, 2]))


@MODBUS
async def test_a_modbus_reply_sent_twice_is_used_once(bench, rtu, over):
    peer = ModbusPeer({10: 7, 500: 33}, rtu=rtu)
    peer.double = lambda request: True
    reading = await bench.wire("modbus-table", peer, TABLE, over).read_table()
    assert (reading.setpoint, reading.grms) == (7, 33)


async def test_a_scpi_reply_sent_twice_never_shifts_the_readings(bench):
    peer = n5700()
    supply = bench.wire("keysight-n5700", peer)
    for _ in ("one query a line", "all in one line", "again"):
        peer.double = times(1, lambda request: b"MEAS:VOLT?" in request)
        await fails(supply.read_power)
        reading = await supply.read_power()
        assert (reading.current, reading.fault, reading.rebooted) == (1.25, None, False)


async def test_noise_before_an_rtu_reply_is_skipped(bench):
    class Noisy(ModbusPeer):
        def answer(self, request):
            return b"\x01\x03\xf0\x00" + crc(b"\x09\x03\x02\x00\x63") + super().answer(request)

    table = bench.wire("modbus-table", Noisy({10: 7, 500: 33}, rtu=True), TABLE)
    assert (await table.read_table()).grms == 33


@MODBUS
async def test_a_modbus_cable_comes_back(bench, rtu, over):
    peer = ModbusPeer(f4(), rtu=rtu)
    chamber = bench.wire("watlow-f4", peer, QUICK, over)
    await eventually(chamber.connect)
    peer.cable_out = True
    await fails(chamber.read_chamber, 3)
    peer.cable_out = False
    assert (await eventually(chamber.read_chamber)).air == 23.5


@TEXT
async def test_a_scpi_cable_comes_back(bench, over):
    peer = n5700()
    supply = bench.wire("keysight-n5700", peer, QUICK, over)
    await eventually(supply.connect)
    peer.cable_out = True
    await fails(supply.read_power, 3)
    peer.cable_out = False
    assert (await eventually(supply.read_power)).voltage == 47.98


async def test_a_connection_dropped_while_idle_costs_no_error(bench):
    peers = ModbusPeer(f4t()), n5700()
    chamber = bench.wire("watlow-f4t", peers[0])
    supply = bench.build("keysight-n5700", bench.serve(peers[1]), name="supply")
    for _ in range(2):
        assert (await chamber.read_chamber()).air == 23.5
        assert (await supply.read_power()).voltage == 47.98
        for peer in peers:
            peer.hang_up()
    assert [peer.connections for peer in peers] == [2, 2]


@pytest.mark.parametrize("driver", ["watlow-f4t", "keysight-n5700", "espec-p300"])
async def test_a_refused_port_and_a_missing_serial_port_are_named(bench, driver, tmp_path):
    with pytest.raises(InstrumentError, match=r"it: cannot open tcp://127.*refused"):
        await bench.build(driver, f"tcp://127.0.0.1:{free_port()}", "timeout: 10 s").connect()
    with pytest.raises(InstrumentError, match="cannot open serial"):
        await bench.build(driver, f"serial://{tmp_path.as_posix()}/none").connect()


async def test_a_scanner_that_rebooted_unseen_is_configured_again(bench):
    peer = TextPeer(
        "HEWLETT-PACKARD,34970A,0,13-2-2", effects={"FORM:READ:CHAN ON": {"READ?": "+8.51000000E+01,120"}}
    )
    scanner = bench.wire("keysight-34970a", peer, over="serial")
    thermocouple = ChannelSet("temperature", (120,))
    await scanner.measure(thermocouple)
    peer.replies["READ?"] = "+3.47000000E-03"  # volts, as after a reset
    assert (await scanner.measure(thermocouple)).values.tolist() == [85.1]


async def test_a_dead_unit_leaves_the_others_on_its_line_working(bench):
    peer = ModbusPeer(f4(), rtu=True)
    peer.units[3] = {10: 7, 500: 33}
    address = bench.serve(peer, "serial")
    chamber = bench.build("watlow-f4", address, "pause: 0 s")
    dead = bench.build("watlow-f4", address, f"unit: 2, {QUICK}")
    table = bench.build("modbus-table", address, TABLE + "unit: 3, pause: 0 s")
    for _ in range(2):
        error, air, vibration = await asyncio.gather(
            dead.read_chamber(), chamber.read_chamber(), table.read_table(), return_exceptions=True
        )
        assert "no reply from unit 2" in str(error)
        assert (air.air, vibration.grms) == (23.5, 33)
    assert sum(frame[0] == 2 for frame in peer.raw) == 2


async def test_a_silent_instrument_holds_up_no_other(bench):
    silent, live = n5700(), n5700()
    silent.lose = lambda request: True
    waiting = asyncio.create_task(bench.wire("keysight-n5700", silent, "timeout: 100 s").read_power())
    await heard(silent)
    assert (await bench.wire("keysight-n5700", live).read_power()).voltage == 47.98
    assert not waiting.done()
    silent.hang_up()
    await fails(lambda: waiting)


async def test_an_acknowledged_and_ignored_write_is_an_error(bench):
    peer = ModbusPeer(f4t())
    peer.ignored.add(2782)
    with pytest.raises(InstrumentError, match=r"set to 25\.1 but register 2782 reads 25"):
        await bench.wire("watlow-f4t", peer).set_temperature(25.1)
    supply = bench.wire("keysight-n5700", n5700())
    with pytest.raises(InstrumentError, match="set to 12 V but reads back 0 V"):
        await supply.set_level(12)


@pytest.mark.parametrize("reads_before_it_shows", [0, 2])
async def test_a_toggle_whose_reply_is_lost_is_not_pressed_again(bench, reads_before_it_shows):
    class Espec(ModbusPeer):
        reads = 0

        def answer(self, request):
            if self.writes:
                self.reads += 1
                if self.reads > reads_before_it_shows:
                    self.registers[33718] = 63 if len(self.writes) % 2 else 62
            return super().answer(request)

    peer = Espec(f4t() | {33718: 62, 6850: 0})
    peer.lose = times(1, lambda request: request[7] == 6)
    chamber = bench.wire("watlow-f4t", peer, "run_switch: espec-key, timeout: 0.5 s")
    await fails(lambda: chamber.set_running(True))
    await chamber.set_running(True)
    assert peer.writes == [(6850, 1457)]
    assert (await chamber.read_chamber()).running is True


@pytest.mark.parametrize("rtu", [False, True])
async def test_cancelling_a_modbus_call_is_never_swallowed(bench, rtu):
    table = bench.wire("modbus-table", ModbusPeer({10: 7, 500: 33}, rtu=rtu), TABLE)
    readings = []

    async def poll():
        while True:
            readings.append(await table.read_table())

    await table.connect()
    for turns in range(12 if rtu else 120):
        task = asyncio.create_task(poll())
        for _ in range(turns * 3):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task], timeout=10)
        assert task.cancelled()
    readings.append(await table.read_table())
    assert {(reading.setpoint, reading.grms) for reading in readings} == {(7, 33)}


async def test_cancelling_a_long_scan_frees_its_link_for_the_safe_state(bench):
    peer = TextPeer("HEWLETT-PACKARD,34970A,0,13-2-2", {"READ?": "1,101", "SOUR:VOLT? (@204)": "0"})
    address = bench.serve(peer)
    scanner = bench.build("keysight-34970a", address)
    table = bench.build("keysight-34907a-table", address, "full_scale: 50 Grms")
    slow = ChannelSet("voltage", (101,), delay=1000)
    await scanner.measure(slow)
    peer.hold = times(1)
    peer.take()
    scan = asyncio.create_task(scanner.measure(slow))
    while b"READ?\n" not in peer.raw:
        await asyncio.sleep(0.001)
    scan.cancel()
    await asyncio.wait_for(table.set_vibration(0), 20)
    assert peer.take() == ["READ?", "\x03", "ABOR", "SOUR:VOLT 0,(@204)", "SOUR:VOLT? (@204)"]


async def test_switching_off_does_not_wait_out_the_lost_reply_of_a_cancelled_call(bench):
    peer = n5700()
    supply = bench.wire("keysight-n5700", peer, "timeout: 100 s")
    await supply.read_power()
    peer.take()
    peer.heard.clear()
    peer.lose = times(1)
    reading = asyncio.create_task(supply.read_power())
    await heard(peer)
    reading.cancel()
    await asyncio.wait_for(supply.set_enabled(False), 20)
    assert "OUTP OFF" in peer.take()


async def test_another_process_switches_off_past_the_replies_that_a_dead_one_left(bench):
    peer = n5700()
    address = bench.serve(peer)
    first = bench.build("keysight-n5700", address, QUICK)
    await eventually(lambda: first.set_enabled(True))
    peer.hold = lambda request: True
    await fails(first.read_power)
    peer.hold = times(0)
    other = Links()
    await bench.build("keysight-n5700", address, links=other).set_enabled(False)
    await other.close()
    assert peer.replies["OUTP:STAT?"] == "0"


async def test_a_supply_that_cannot_answer_is_still_told_to_switch_off(bench):
    peer = n5700()
    peer.lose = lambda request: True
    await fails(lambda: bench.wire("keysight-n5700", peer, QUICK).set_enabled(False))
    while b"OUTP OFF\n" not in peer.raw:
        await asyncio.sleep(0.001)
    assert peer.raw[0] == b"*IDN?\n"
