import gc

from daq.cli.common import run_async


def test_garbage_is_collected_again_once_a_run_has_loaded():
    async def is_collecting():
        return gc.isenabled()

    gc.disable()
    try:
        assert run_async(is_collecting())
    finally:
        gc.unfreeze()
        gc.enable()
