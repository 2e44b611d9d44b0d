import json
import os
import socket
from pathlib import Path

import pytest

from daq.errors import InputError
from daq.station.settings import Settings
from daq.station.token import find_token
from daq.station.users import Users
from daq.web.access import MOST_BYTES, Access


async def test_every_route_that_changes_anything_refuses_strangers_and_changes_nothing(serving):
    async with serving() as service:
        order = await service.order("short", daily_at="03:00", units={"1": "X"})
        await service.order("asks")
        live = await service.at_prompt()
        await live.run.writer.flush()
        before = service.station.queue.model_dump(), service.station.store.events(live.id)
        paths = (await service.get("/openapi.json"))["paths"]
        changing = [path for path, methods in paths.items() if set(methods) != {"get"}]
        assert len(changing) == 22
        assert all(paths[path]["post"]["security"] == [{"token": []}] for path in changing)

        async def endless():
            for _ in range(3):
                yield b" " * (MOST_BYTES // 2)

        body, port = json.dumps({"who": "Eve"}), service.http.base_url.port
        for path in (path.format(run=live.id, order=order.id) for path in changing):
            for status, headers, content in (
                (401, {"Authorization": ""}, body),
                (401, {"Authorization": "Bearer " + "x" * 32}, body),
                (401, {"Authorization": "Bearer é".encode()}, body),
                (403, {"Origin": "http://elsewhere.example"}, body),
                (403, {"Origin": f"http://127.0.0.1:{port + 1}"}, body),
                (403, {"Origin": "null"}, body),
                (403, {"Host": f"elsewhere.example:{port}"}, body),
                (403, {"Host": "localhost.elsewhere.example"}, body),
                (403, {"Sec-Fetch-Site": "cross-site"}, body),
                (413, {}, body + " " * MOST_BYTES),
                (413, {}, endless()),
            ):
                headers = {"Content-Type": "application/json", **headers}
                response = await service.http.post(path, content=content, headers=headers)
                assert (response.status_code, list(response.json())) == (status, ["error"]), (path, headers)
        await live.run.writer.flush()
        assert (service.station.queue.model_dump(), service.station.store.events(live.id)) == before
        assert live.run.ending is None


async def test_on_loopback_anyone_may_read_but_no_other_site(serving):
    async with serving() as service:
        del service.http.headers["Authorization"]
        assert (await service.get("/api/station"))["station"] == "simulator"
        for headers in ({"Host": "elsewhere.example"}, {"Sec-Fetch-Site": "same-site"}):
            assert (await service.http.get("/api/station", headers=headers)).status_code == 403
        page = await service.http.get("/")
        assert "default-src 'none'; script-src 'self'" in page.headers["content-security-policy"]
        for path in ("/static/..%2faccess.py", "/docs", "/redoc"):
            assert (await service.http.get(path)).status_code == 404


async def test_beyond_loopback_reading_needs_credentials_and_the_cookie_only_reads(serving, tmp_path):
    assert Access("x" * 20, Settings(host="0.0.0.0"), Users(tmp_path)).is_exposed
    async with serving(allowed_hosts=("Bay-1.example",)) as service:
        http, bearer = service.http, service.http.headers.pop("Authorization")
        paths = (await http.get("/openapi.json", headers={"Authorization": bearer})).json()["paths"]
        reading = [path for path in [*paths, "/openapi.json"] if path != "/healthz"]
        assert {(await http.get(path)).status_code for path in reading} == {401}
        assert await service.get("/healthz") == {"status": "ok"}
        cookie = (await http.post("/api/login", headers={"Authorization": bearer})).headers["set-cookie"]
        assert (
            "HttpOnly" in cookie
            and "SameSite=strict" in cookie
            and service.served.service.token not in cookie
        )
        assert (await http.get("/api/station", headers={"Host": "bay-1.example:80"})).status_code == 200
        assert (await http.get("/api/station", headers={"Host": "bay-2.example"})).status_code == 403
        await service.post("/api/queue", 401, profile="short")


async def test_a_client_names_no_file_and_bad_input_gets_one_plain_error(serving, profiles):
    (outside := profiles.parent / "outside.yaml").write_text((profiles / "short.yaml").read_text())
    (profiles / "rig.yaml").write_text("station: x\ninstruments: {}\n")
    (profiles / "typo.yaml").write_text("name: typo\nstepz: []\n")
    async with serving() as service:
        listed = {one["name"]: one["problem"] for one in await service.get("/api/profiles")}
        assert list(listed) == ["asks", "inspects", "short", "typo"]
        assert "typo.yaml:2" in listed["typo"]
        for name in ("../outside", "../outside.yaml", "..\\outside", str(outside)[-120:], "hass-psu"):
            assert "unknown profile" in (await service.post("/api/queue", 422, profile=name)).text
        for body, words in (
            ({"units": {"1": "a7", "2": " A7"}}, "duplicate serial number"),
            ({"units": {"13": "A7"}}, "no slot '13'"),
            ({"units": {"1": " "}}, "no slot has a serial number"),
            ({"who": " "}, "who: must be one line"),
            ({"command": ["sh"]}, "command: Extra inputs"),
        ):
            assert words in (await service.post("/api/queue", 422, profile="short", **body)).json()["error"]
        for content in (
            b"{",
            b"\xff\xfe",
            b"[" * 100_000,
            b'{"who": "A", "profile": "short", "lot": "\\ud800"}',
        ):
            sent = await service.http.post(
                "/api/queue", content=content, headers={"Content-Type": "application/json"}
            )
            assert sent.status_code in (400, 422) and list(sent.json()) == ["error"]
        for path in (
            "/api/runs/last",
            "/api/runs/nothing/units",
            "/api/runs/%00/events",
            "/api/profiles/nothing",
        ):
            assert (await service.http.get(path)).status_code == 404
        await service.post("/api/runs/last/abort", 409)
        assert service.station.queue.orders == [] and service.station.store.runs() == []


def test_the_token_is_made_once_and_is_private(tmp_path, monkeypatch):
    monkeypatch.delenv("STRESSRIG_TOKEN", raising=False)
    token, path = find_token(tmp_path)
    assert len(token) == 32 and find_token(tmp_path) == (token, path)
    assert os.name == "nt" or path.stat().st_mode & 0o077 == 0
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_bytes("as-Notepad-saves-it\r\n".encode(encoding))
        assert find_token(tmp_path)[0] == "as-Notepad-saves-it"
    monkeypatch.setenv("STRESSRIG_TOKEN", "hunter2")
    with pytest.raises(InputError, match="16 or more") as refused:
        find_token(tmp_path)
    assert "hunter2" not in str(refused.value)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "either --rig"),
        (["--rig", "nowhere.yaml"], "nowhere.yaml"),
        (["--rig", "rig.yaml", "--speed", "2"], "go with --sim"),
        (["--sim", "--speed", "nan"], "--speed"),
        (["--sim", "--mqtt-commands"], "needs a broker"),
        (["--sim", "--profiles", "nowhere"], "is not a folder"),
        (["--sim", "--sync", "mysql://ada:hunter2@127.0.0.1/x"], "postgresql"),
        (["--sim"], "change --port"),
    ],
)
def test_a_wrong_command_line_is_one_error(cli, arguments, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        finished = cli("serve", *arguments, "--port", taken.getsockname()[1])
    assert finished.status == 2 and words in finished.err and "hunter2" not in finished.err


def test_the_manual_lists_every_route_and_the_page_parses_no_markup():
    from daq.web.app import ROUTES

    root = Path(__file__).parents[2]
    manual = (root / "docs/api.md").read_text("utf-8")
    assert [route.path for route in ROUTES if f"{route.path}`" not in manual] == []
    scripts = "".join(path.read_text("utf-8") for path in (root / "daq/web/static").glob("*.js"))
    assert scripts and not any(word in scripts for word in ("innerHTML", "outerHTML", "AdjacentHTML"))
