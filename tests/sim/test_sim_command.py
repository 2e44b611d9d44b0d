import signal
import socket
import subprocess
import sys

import pytest

from daq.profile.rig import load_rig

PROFILE = "name: trial\nsimulated_rig: hass-psu\nsteps: [{temperature: 30 C}]\n"


@pytest.fixture
def profile(tmp_path):
    path = tmp_path / "trial.yaml"
    path.write_text(PROFILE)
    return path


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_it_serves_several_clients_until_it_is_stopped(profile, tmp_path, ending):
    path = tmp_path / "rig.yaml"
    command = [sys.executable, "-m", "daq", "sim", str(profile), "--write-rig", str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("Ctrl-C" in line for line in process.stdout)
            rig = load_rig(path)
            assert (rig.spec.tick, rig.spec.simulation is None) == (1, False)
            addresses = {name: entry["address"] for name, entry in rig.source.data["instruments"].items()}
            assert all("127.0.0.1" in address for address in addresses.values())
            supply = ("127.0.0.1", int(addresses["supply"].split("::")[2]))
            with socket.create_connection(supply) as first, socket.create_connection(supply) as second:
                first.sendall(b"VOLT 48\r\nOUTP ON\r\n*OPC?\r\n")
                assert first.recv(100) == b"1\n"
                second.sendall(b"MEAS:VOLT?\n")
                assert float(second.recv(100)) == pytest.approx(48, abs=0.1)
                process.send_signal(ending)
                assert (process.wait(60), process.stderr.read()) == (0, "")
        finally:
            process.kill()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["rig.yaml", "trial.yaml"]


def test_it_does_not_overwrite_a_file_of_the_users(cli, profile, tmp_path):
    real = tmp_path / "bay-1.yaml"
    real.write_text("station: bay-1\n")
    for path in (real, profile, tmp_path, real / "below"):
        finished = cli("sim", profile, "--write-rig", path)
        assert (finished.status, str(path) in finished.err) == (2, True)
    assert (real.read_text(), profile.read_text()) == ("station: bay-1\n", PROFILE)
