"""/openapi.json describes every answer, and real answers are as it says: no key more, and none less."""

import base64
import gzip

import pytest
from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from daq.mqtt import parse_broker
from daq.records import Event
from daq.store.backup import back_up
from tests.support.mosquitto import mosquitto, until  # noqa: F401
from tests.support.needs import ROOT
from tests.support.runs import failed, passed, stored_run
from tests.support.stored_rack import stored_rack

JSON = "application/json"
RULED = """
name: ruled
simulated_rig: hass-psu
use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models: {chemical: {model: arrhenius, activation_energy: 0.6 eV}, solder: {model: norris-landzberg}}
measure: {output: {every: 10 s, min: 11.4 V, max: 12.6 V}}
steps:
  - repeat: 1
    until: {failure_free: 9 h}
    steps: [{temperature: 25 C, voltage: 48 V, power: on, dwell: 60 s, inspect: Any smoke}]
"""


def closed(schema):
    """The document leaves room for later releases' keys. Today's must all be in it."""
    if isinstance(schema, list):
        return [closed(inner) for inner in schema]
    if not isinstance(schema, dict):
        return schema
    shut = {"additionalProperties": False} if "properties" in schema else {}
    return {key: closed(inner) for key, inner in schema.items()} | shut


class Walker:
    def __init__(self, service, document):
        self.http, self.document = service.http, closed(document)

    def check(self, route, response):
        described = self.document["paths"][route][response.request.method.lower()]["responses"]
        status = str(response.status_code)
        schema = (described.get(status) or described[f"{status[0]}XX"])["content"][JSON]["schema"]
        validator = Draft202012Validator(schema | {"components": self.document["components"]})
        error = best_match(validator.iter_errors(response.json()))
        assert not error, (route, error.json_path, [one.message[-200:] for one in error.context or [error]])
        return response.json()

    async def walk(self, run, slot="1", name="ruled", status=200):
        """The answer of every route that gives JSON."""
        found = {}
        for route, methods in self.document["paths"].items():
            if "get" in methods and JSON in methods["get"]["responses"]["200"]["content"]:
                path = route.format(run=run, name=name)
                response = await self.http.get(path, params={"slot": slot, "contains": "1"})
                assert response.status_code == (status if "{" in route else 200), (route, response.text)
                found[route] = self.check(route, response)
        return found


@pytest.fixture
def walking(profiles):
    (profiles / "ruled.yaml").write_text(RULED)
    (profiles / "broken.yaml").write_text("name: broken")

    async def walker(service):
        return Walker(service, await service.get("/openapi.json"))

    return walker


async def test_every_route_describes_its_answers(serving):
    async with serving() as service:
        paths = (await service.get("/openapi.json"))["paths"]
    operations = [(route, one) for route, methods in paths.items() for one in methods.values()]
    assert len(operations) > 25
    for route, operation in operations:
        for status, answer in operation["responses"].items():
            assert bool(answer.get("content")) == (status != "204"), (route, status)
            if JSON in answer.get("content", ()):
                schema = answer["content"][JSON]["schema"]
                assert {"$ref", "properties"} & schema.get("items", schema).keys(), (route, status)


async def test_a_live_run_and_a_finished_one(serving, walking, mosquitto):  # noqa: F811
    async with serving(broker=parse_broker(mosquitto.url)) as service:
        walker, units = await walking(service), {"1": "A1", "2": "A2"}
        await walker.walk("no-such-run", name="broken", status=404)
        await service.order("ruled", units=units)
        live = await service.at_prompt()
        nightly = await service.post("/api/queue", 201, profile="ruled", daily_at="22:00", days=["mon"])
        order = walker.check("/api/queue", nightly)
        walker.check("/api/queue", await service.post("/api/queue", 422))
        walker.check("/api/runs/{run}/continue", await service.post("/api/runs/last/continue", 409))
        live.run.report(Event("interlock", "the door is open", "alarm"))
        floor = service.served.service.floor
        await until(
            lambda: live.has_alarms and any((one["run"] or {}).get("prompt") for one in floor.stations())
        )
        table = {"name": "b.csv", "base64": base64.b64encode(b"serial,output (V)\nA2,12").decode()}
        walker.check("/api/bench-results", await service.post("/api/bench-results", 200, table=table))
        changes = {"reason": "planned", "limit": {"output.max": "12.8 V"}, "table": table}
        made = await service.post("/api/runs/last/amendments", 201, **changes)
        assert walker.check("/api/runs/{run}/amendments", made)["changes"][0]["data"]["rows"][0]["passed"]
        await walker.walk(live.id, slot="2")
        during = (await walker.walk(live.id))["/api/station"]
        assert all(during["live"][key] for key in ("prompt", "stop", "alarms")) and during["queue"]

        await service.post(f"/api/queue/{order['id']}/remove")
        await service.post("/api/runs/last/answer", prompt=during["live"]["prompt"]["id"], failed=["A1"])
        await service.ended(1)
        await service.post("/api/runs/last/notes", text="smelt warm")
        await service.post("/api/runs/last/annotations", unit="A1", mechanism="solder")
        await service.post("/api/runs/last/repairs", unit="A1", reason="reflowed")
        await service.order("ruled", units=units)
        retest = await service.at_prompt()
        await service.post("/api/runs/last/abort")
        await service.ended(2)
        after = await walker.walk(live.id)
        assert after["/api/station"]["hold"]
        assert all(after["/api/runs/{run}"][key] for key in ("summary", "exposure", "hazard", "notes"))
        unit = after["/api/runs/{run}/unit"]
        assert all(unit[key] for key in ("failure", "repair", "annotation", "later_runs", "channels"))
        assert (await walker.walk(retest.id))["/api/runs/{run}/unit"]["earlier_runs"]


async def test_runs_of_the_first_release_and_one_that_stored_next_to_nothing(serving, walking, tmp_path):
    (tmp_path / "data").mkdir()
    stored = gzip.decompress((ROOT / "tests/store/release-1.0-runs.db.gz").read_bytes())
    (tmp_path / "data" / "stressrig.db").write_bytes(stored)
    async with serving() as service:
        walker, store = await walking(service), service.station.store
        old = [run.id for run in store.runs()]
        assert len(old) == 2
        for run in old:
            await walker.walk(run, slot="11")
        await walker.walk(await stored_run(store, (), [passed(1), failed(2)], None))


async def test_a_rack(serving, walking, tmp_path):
    async with stored_rack(tmp_path / "rack") as t:
        back_up(t.store, tmp_path / "data")
    async with serving() as service:
        found = await (await walking(service)).walk(t.run.writer.run_id, slot="2")
    assert [unit["own"]["cut_off"] for unit in found["/api/runs/{run}/units"]] == [None, "shorted", None]
    series = {one["name"]: one for one in found["/api/runs/{run}/outputs"]["outputs"]}
    assert max(filter(None, series["logic"]["voltage_v"])) == pytest.approx(5, abs=0.1)


async def test_the_preview_of_every_ready_profile(serving, walking):
    async with serving(profiles=None) as service:
        walker, offers = await walking(service), await service.get("/api/profiles")
        assert offers
        for offer in offers:
            walker.check("/api/profiles/{name}", await service.http.get(f"/api/profiles/{offer['name']}"))
