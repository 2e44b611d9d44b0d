import pytest

from drivers import Links, find_driver
from drivers.settings.source import Source


class Bench:
    def __init__(self):
        self.links = Links()
        self.peers = []

    def serve(self, peer, over="tcp"):
        """The peer's address. `over` is tcp, visa or serial."""
        self.peers.append(peer)
        if over == "serial":
            return f"serial://{peer.pty()}?baud=19200"
        if over == "visa":
            return f"TCPIP0::127.0.0.1::{peer.listen()}::SOCKET"
        return f"{'rtu+tcp' if getattr(peer, 'rtu', False) else 'tcp'}://127.0.0.1:{peer.listen()}"

    def build(self, driver, address, settings="", name="it", folder=None, links=None):
        found = find_driver(driver, folder)
        source = Source.parse(f'{{address: "{address}", {settings}}}', "rig.yaml")
        return found.build(name, source.validate(found.settings, source.data), links or self.links)

    def wire(self, driver, peer, settings="", over="tcp"):
        if getattr(peer, "rtu", False):
            settings = f"pause: 0 s, {settings}"
        return self.build(driver, self.serve(peer, over), settings)


@pytest.fixture
async def bench():
    bench = Bench()
    yield bench
    await bench.links.close()
    for peer in bench.peers:
        peer.close()
