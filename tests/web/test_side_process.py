import asyncio
import subprocess
import sys

import psutil
import pytest

from daq.errors import InputError
from daq.store import Store
from daq.web import views
from daq.web.side_process import SideProcess
from tests.support.mosquitto import until
from tests.support.processes import is_alive
from tests.support.runs import store  # noqa: F401

SERVICE = """
import asyncio, sys
from daq.web import side_process, views

reader = side_process.SideProcess(sys.argv[1], 0)
print(asyncio.run(reader.json(views.serials, "1")), flush=True)
sys.stdin.read()
"""


@pytest.fixture
async def reader(store):  # noqa: F811
    process = SideProcess(store.folder, 0)
    yield process
    await process.close()


async def test_it_outlasts_a_refusal_and_its_own_death(reader):
    with pytest.raises(InputError, match="nothing"):
        await reader.call(Store.run, "nothing")
    reader._process.kill()
    reader._process.wait()
    assert await reader.json(views.serials, "1") == "[]"


async def test_it_imports_nothing_from_the_users_folder_and_ends_with_a_killed_service(store, tmp_path):  # noqa: F811
    (tmp_path / "signal.py").write_text("raise SystemExit('the script of a test engineer')")
    command = [sys.executable, "-P", "-c", SERVICE, store.folder]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as service:
        assert (await asyncio.to_thread(service.stdout.readline)).strip() == b"[]"
        children = psutil.Process(service.pid).children(recursive=True)
        service.kill()
    assert children
    await until(lambda: not any(map(is_alive, children)))
