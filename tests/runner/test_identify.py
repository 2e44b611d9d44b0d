"""`stressrig check ADDRESS` against every twin."""

import re
import socket
import threading

import pytest

from daq.profile.rig import rig_from
from daq.runner import identify
from daq.runner.safety.claim import Claim
from daq.runner.simulated.twins import TWINNED
from drivers.settings.source import Source
from tests.support.beside_a_rig import note_writes, served

TCP = "tcp://127.0.0.1:5020"
TABLE = "setpoint: {address: 0}, measured: {address: 2}"
ENTRIES = {
    "modbus-relays": ("relays", "channels: 1-2, slots: 1-2"),
    "modbus-table": ("table", TABLE),
    "eurotherm-3200": ("chamber", "wire_units: C"),
    "eurotherm-3500": ("chamber", "wire_units: C"),
    "csz-ezt570": ("chamber", "wire_units: C"),
}
CHAMBERS = "watlow|eurotherm|binder|weiss|thermotron|cts|espec"
CARDS = ("keysight-34903a", "keysight-34907a-table")  # their twin is the 34970A's


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(identify, "PATIENCE_S", 0.25)


def rig_with(driver, address=TCP, more=""):
    name, own = ENTRIES.get(driver, ("chamber" if re.match(CHAMBERS, driver) else "it", ""))
    entry = ", ".join(filter(None, [f"driver: {driver}", f'address: "{address}"', own, more]))
    supply = ', supply: {driver: keysight-n5700, address: "tcp://127.0.0.1:1"}' * (name == "relays")
    return name, f"station: s\ninstruments: {{{name}: {{{entry}}}{supply}}}\n"


def check(cli, driver, *options, address=TCP, more="", physics=""):
    name, text = rig_with(driver, address, more)
    with served(text + physics) as simulation:
        writes, before = note_writes(simulation.twins[name]), simulation.world.outputs()
        there = simulation.rig.instruments[name].settings.address.replace("rtu+", "")
        done = cli("check", there, "--json", *options)
        assert simulation.world.outputs() == before
    # A CTS's settings begin with a small letter. Anything else that it does not know, it passes over.
    return done, [one for one in writes if driver != "cts" or one[0].islower()]


def as_rig(entry):
    return rig_from(Source.parse("station: s\ninstruments:\n  " + entry.replace("\n", "\n  "), "rig.yaml"))


@pytest.mark.parametrize("driver", sorted(TWINNED.keys() - {*CARDS, "tdk-genesys"}))
def test_every_twin_is_told_with_no_hint_and_gets_no_write(cli, driver):
    done, writes = check(cli, driver)
    # A SimServ twin counts any line that it does not know, such as *IDN?, as no query.
    assert [one for one in writes if not str(one).endswith("?")] == []
    if driver.startswith("modbus-"):
        assert (done.status, done.json["language"], done.json["drivers"]) == (3, "Modbus TCP", [])
        return
    assert done.status == 0 and driver in done.json["drivers"], done.out
    if driver.startswith("eurotherm"):
        assert all(one.startswith("eurotherm") for one in done.json["drivers"])
    else:
        assert done.json["drivers"] == [driver]
    if '"?"' in (entry := done.json["entry"]):
        assert re.match("eurotherm|csz", driver)
        with pytest.raises(identify.InputError):
            as_rig(entry)
    else:
        assert [one.driver_name for one in as_rig(entry).instruments.values()] == [driver]


def test_a_genesys_is_called_only_when_it_is_named(cli):
    done, writes = check(cli, "tdk-genesys", more="bus_address: 7")
    assert done.status == 3 and not any(line.startswith("ADR") for line in writes)
    done, writes = check(cli, "tdk-genesys", "--driver", "tdk-genesys", "--unit", 7, more="bus_address: 7")
    assert writes == ["ADR 7"] and as_rig(done.json["entry"]).instruments["supply"].settings.bus_address == 7


def test_a_unit_behind_a_serial_server_gets_its_framing_and_no_other_unit_is_tried(cli):
    rtu = {"address": "rtu+tcp://127.0.0.1:5020", "more": "unit: 5"}
    done, _ = check(cli, "watlow-f4", "--unit", 5, **rtu)
    settings = as_rig(done.json["entry"]).instruments["chamber"].settings
    assert (settings.address[:8], settings.unit) == ("rtu+tcp:", 5) and "23" in done.json["values"]["air"]
    assert check(cli, "watlow-f4", "--unit", 4, **rtu)[0].json["language"] is None


def test_what_an_unknown_instrument_is_sent_is_no_command_of_any(cli):
    heard = []

    def listen():
        for _ in range(7):
            with server.accept()[0] as peer:
                heard.append(b"".join(iter(lambda: peer.recv(99), b"")))

    with socket.create_server(("127.0.0.1", 0)) as server:
        (thread := threading.Thread(target=listen, daemon=True)).start()
        done = cli("check", "--address", f"tcp://127.0.0.1:{server.getsockname()[1]}")
        thread.join(5)
    assert done.status == 3 and "Nothing answered" in done.out
    assert heard[:4] + heard[6:] == [b"*IDN?\r\n", b"IDEN?\r", b"MON?\r\n", b"10012\xb61\r", b"A0"]
    assert not re.search(rb"[A-Za-z\r\n\x02\x03]", b"".join(heard[4:6]))


@pytest.mark.parametrize(
    ("driver", "more"), [("watlow-f4t", ""), ("watlow-f4", "unit: 9"), ("keysight-e36300", "channel: 3")]
)
def test_it_keeps_off_an_address_of_which_a_run_has_any_part(cli, driver, more):
    with served(rig_with(driver, more=more)[1]) as simulation:
        (twin,), (wired,) = simulation.twins.values(), simulation.rig.instruments.values()
        claim = Claim(simulation.rig)
        assert claim.take("run 7")
        done = cli("check", wired.settings.address.replace("127.0.0.1", "localhost"))
        claim.release()
    assert (done.status, twin.tally.characters) == (3, 0) and "in use by run 7" in done.err


@pytest.mark.parametrize(
    "arguments",
    [
        (),
        ("10.0.0.0/24",),
        (TCP, "--address", TCP),
        (TCP, "--unit", "0"),
        (TCP, "--driver", "watlow"),
        ("--rig", "r.yaml", "--unit", "2"),
        ("GPIB0::9::INSTR", "--unit", "2"),
    ],
)
def test_bad_input_gets_one_error(cli, arguments):
    done = cli("check", *arguments)
    assert done.status == 2 and done.err.startswith("error: ")


def test_a_source_meter_is_said_to_need_the_name_supply(cli):
    assert "name the entry supply" in " ".join(check(cli, "keithley-2400")[0].json["notes"])
