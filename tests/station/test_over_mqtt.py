import hashlib
import hmac
import json
import time

from paho.mqtt import publish

from daq.mqtt import parse_broker
from tests.support.mosquitto import mosquitto, until  # noqa: F401


def command(token, run, action, *, station="simulator", ahead_s=0.0, text=""):
    """As docs/api.md says to make it."""
    time_ms = int(1000 * (time.time() + ahead_s))
    lines = "\n".join([station, run, action, "MES", str(time_ms), text])
    signature = hmac.new(token.encode(), lines.encode(), hashlib.sha256).hexdigest()
    fields = {"run": run, "action": action, "who": "MES", "time_ms": time_ms, "text": text}
    return json.dumps(fields | {"signature": signature})


def send(broker, topic, *payloads, retain=False):
    publish.multiple([(f"stressrig/{topic}", one, 1, retain) for one in payloads], "127.0.0.1", broker.port)


async def online(service):
    """A station subscribes before it says that it is online."""
    floor = service.served.service.floor
    await until(
        lambda: any(one["online"] and one["station"] == service.station.name for one in floor.stations())
    )


async def test_only_fresh_signed_commands_are_obeyed_and_each_once(serving, mosquitto, caplog):  # noqa: F811
    settings = {"broker": parse_broker(mosquitto.url), "takes_commands": True}

    async def obeyed(service, *payloads):
        """The acts so far, once a note sent after these has arrived."""
        text = str(time.monotonic())
        note = command(token, run, "note", text=text, ahead_s=0.01)
        send(mosquitto, "simulator/command", *payloads, note)

        def events():
            return [record.body for record in service.station.store.events(run)]

        await until(lambda: any(event.data.get("text") == text for event in events()))
        return [one.kind for one in events() if one.data.get("who") == "MES (MQTT)" and one.kind != "note"]

    async with serving(**settings) as service:
        await service.order("asks")
        run, token = (await service.at_prompt()).id, service.served.service.token
        await online(service)
        refused = [
            command("x" * 32, run, "abort"),
            command(token, run, "abort", station="other"),
            command(token, run, "abort", ahead_s=-60),
            command(token, run, "abort", ahead_s=600),
            command(token, run, "pause").replace("pause", "abort"),
            json.dumps({"action": "abort", "who": "MES", "token": token}),
            b"\xff[",
            command(token, "another-run", "abort", ahead_s=-1),
        ]
        assert await obeyed(service, *refused, pause := command(token, run, "pause")) == ["pause"]
        await service.post(f"/api/runs/{run}/continue")
        assert await obeyed(service, pause) == ["pause"]
    send(mosquitto, "simulator/command", command(token, run, "abort"), retain=True)
    async with serving(**settings) as service:
        await service.at_prompt()
        await online(service)
        assert await obeyed(service, pause) == ["pause"]
        assert await obeyed(service, command(token, run, "open")) == ["pause", "open"]
    assert "it was retained" in caplog.text and token not in caplog.text


async def test_commands_are_off_by_default_and_the_floor_shows_every_station(serving, mosquitto):  # noqa: F811
    send(mosquitto, "gone%2F1/status", '{"status": "offline", "time": "2020-01-01T00:00:00Z"}', retain=True)
    junk = '{"state": ["x"], "step": 1e999, "units": 7, "profile": "<b>", "time": 3}'
    send(mosquitto, "odd/run", junk, retain=True)
    async with serving(broker=parse_broker(mosquitto.url)) as service:
        await service.order("asks")
        live, floor = await service.at_prompt(), service.served.service.floor
        await online(service)
        send(mosquitto, "simulator/command", command(service.served.service.token, live.id, "abort"))
        send(mosquitto, "later/status", '{"status": "online"}')
        await until(lambda: len(floor.stations()) == 4 and (floor.stations()[-1]["run"] or {}).get("prompt"))
        gone, _, odd, own = (await service.get("/api/floor"))["stations"]
        assert (gone["station"], gone["online"], gone["silent_s"] > 1e8) == ("gone/1", False, True)
        assert {key: value for key, value in odd["run"].items() if value} == {"profile": "<b>"}
        assert (own["online"], own["run"]["run"], own["run"]["state"]) == (True, live.id, "running")
        assert live.run.ending is None
