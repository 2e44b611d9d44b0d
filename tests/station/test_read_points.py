"""A station whose run is at a read point, on a rig that is served over TCP."""

from tests.station.test_recovery import powered, served_rig
from tests.support.mosquitto import until

OPENED = """
name: opened
max_outage: 0.01 s
steps: [{temperature: 23 C, voltage: 48 V, power: on, dwell: 9 h, read_points: [1 s]}]
"""


async def at_read_point(service):
    await until(lambda: service.station.live and service.station.live.run.stepper.phase == "open", 90)
    return service.station.live


async def test_it_waits_through_a_restart_and_goes_on_only_with_a_sound_fixture(serving, profiles):
    (profiles / "opened.yaml").write_text(OPENED)
    async with served_rig(profiles) as (rig, world):
        async with serving(rig=rig) as service:
            await service.order("opened")
            waiting, run = await service.order("soak"), (await at_read_point(service)).id
        async with serving(rig=rig) as service:
            live, queue = await at_read_point(service), service.station.queue
            assert (live.id, queue.hold, [one.id for one in queue.orders]) == (run, None, [waiting.id])
            await service.post("/api/runs/last/open", 409)
            fault = world.inject("cable-out", "supply")
            await service.post("/api/runs/last/continue")
            await until(lambda: live.to_json()["findings"], 90)
            shown = (await service.get("/api/station"))["live"]
            assert "supply" in shown["findings"] and shown["read_point"]["stage"] == "open"
            assert not world.outputs()["supply"]
            world.clear(fault)
            await service.post("/api/runs/last/continue")
            await powered(world)
            assert live.to_json()["findings"] is None


async def test_continue_resumes_a_run_that_the_station_could_not(serving, profiles):
    (profiles / "opened.yaml").write_text(OPENED)
    async with served_rig(profiles) as (rig, world):
        async with serving(rig=rig) as service:
            await service.order("opened")
            run = (await at_read_point(service)).id
        text = rig.read_text()
        rig.write_text(text.replace("60 V", "50 V"))
        async with serving(rig=rig) as service:
            assert "cannot go on" in (await service.held()).reason
            rig.write_text(text)
            await until(lambda: service.station.to_json()["state"] == "idle", 90)
            await service.post("/api/runs/last/amendments", 422, reason="", extend="1 h")
            await service.post("/api/runs/last/amendments", 409, reason="more", extend="5")
            await service.post("/api/runs/last/amendments", 201, reason="more", extend="1 h")
            await service.post("/api/runs/last/continue")
            await powered(world)
            assert (service.station.live.id, service.station.queue.hold) == (run, None)
            assert service.station.live.to_json()["time_left_s"] > 9.9 * 3600
