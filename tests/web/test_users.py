"""Named users, each route's level, and HTTPS."""

import os
import ssl
import subprocess
from pathlib import Path

import httpx
import pytest
from fastapi import APIRouter

from daq.station.users import Users
from daq.web.app import ROUTES
from daq.web.levels import level_of
from tests.support.needs import program

AMENDING = {"amendments", "annotations", "repairs", "bench-results"}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
def users():
    (folder := Path(os.environ["STRESSRIG_DATA"])).mkdir()
    return Users(folder)


def test_every_route_has_its_level_and_one_with_none_is_a_fault():
    for route in ROUTES:
        last = route.path.rpartition("/")[2]
        acts = "amend" if last in AMENDING else "watch" if last == "login" else "operate"
        assert level_of(route) == (
            "anyone" if last == "healthz" else acts if "POST" in route.methods else "watch"
        )
    forgotten = APIRouter()
    forgotten.post("/new")(lambda: None)
    with pytest.raises(TypeError, match="/new"):
        level_of(forgotten.routes[0])


async def test_a_user_does_only_what_their_level_allows(serving, users):
    tokens = {may: users.add(f"{may}er", may)[1] for may in ("watch", "operate", "amend")}
    async with serving() as service:
        paths = (await service.get("/openapi.json"))["paths"]
        levels = {path: one["post"]["x-level"] for path, one in paths.items() if "post" in one}
        assert len(levels) == sum("POST" in route.methods for route in ROUTES)
        for rank, token in enumerate(tokens.values()):
            for path, level in levels.items():
                answer = await service.http.post(
                    path.format(run="x", order="x"), json={}, headers=bearer(token)
                )
                assert (answer.status_code == 403) == (rank < list(tokens).index(level)), (path, answer.text)
                assert answer.status_code != 401 and "who:" not in answer.text


async def test_the_record_has_the_tokens_user_whatever_is_typed(serving, users):
    async with serving() as service:
        own, token = service.http.headers["Authorization"], users.add("QA Lead", "amend")[1]
        service.http.headers.update(bearer(token))
        assert (await service.get("/api/station"))["user"] == {"name": "QA Lead", "may": "amend"}
        await service.post("/api/queue", 201, who="Other", profile="asks", units={"1": "A1"})
        live = await service.at_prompt()
        await service.post("/api/runs/last/pause", who="Other")
        made = await service.post(
            "/api/runs/last/amendments", 201, who="", reason="typo", rename={"A1": "B1"}
        )
        service.http.headers["Authorization"] = own
        await service.post("/api/runs/last/continue", who="qa  lead")
        await service.post("/api/runs/last/notes", who="Other", text="as before")
        await live.run.writer.flush()
        said = [event["data"].get("who") for event in await service.get("/api/runs/last/events")]
        assert list(filter(None, said)) == ["QA Lead", "QA Lead", "qa  lead (station token)", "Other"]
        assert made.json()["who"] == live.run.writer.header.operator == "QA Lead"


async def test_a_withdrawn_token_and_its_cookie_end_at_once(serving, users):
    token, other = users.add("Night", "operate")[1], users.add("Day", "watch")[1]
    async with serving(allowed_hosts=("bay-1.example",)) as service:
        http, own = service.http, service.http.headers.pop("Authorization")

        async def reads(**headers):
            return (await http.get("/api/station", headers=headers)).status_code

        await http.post("/api/login", headers=bearer(token))
        assert await reads() == await reads(**bearer(token)) == 200
        await service.post("/api/station/acknowledge", 401)

        async def slowly():
            yield b"{"
            await reads(**bearer(other))
            users.remove("night")
            yield b"}"

        headers = bearer(token) | {"Content-Type": "application/json"}
        late = await http.post("/api/station/acknowledge", content=slowly(), headers=headers)
        assert late.status_code == 401
        assert await reads() == await reads(**bearer(token)) == 401
        assert await reads(**bearer(other)) == 200
        stored = users.read()[0]
        http.cookies.clear()
        cookie = f"{service.served.access.cookie}={stored.reading_key_sha256}"
        assert await reads(Cookie=cookie, **bearer(stored.token_sha256)) == 401
        (service.station.store.folder / "users.json").write_text("{")
        assert (await reads(**bearer(other)), await reads(Authorization=own)) == (401, 200)


def test_the_command(cli, tmp_path):
    token = cli("users", "add", "QA Lead", "--may", "amend", "--json").json["token"]
    assert token not in (tmp_path / "data/users.json").read_text()
    assert "is a user already" in cli("users", "add", "qa lead").err
    assert "unknown level" in cli("users", "add", "B", "--may", "root").err
    assert "one line" in cli("users", "add", " ").err
    assert [(one["name"], one["may"]) for one in cli("users", "list", "--json").json] == [
        ("QA Lead", "amend")
    ]
    assert cli("users", "remove", "QA Lead").status == 0
    assert "unknown user" in cli("users", "remove", "QA Lead").err
    assert "no named users" in cli("users", "list").out


def certificate(folder, name, protection="-nodes"):
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 1 -subj /CN=bay"
    words += f" -addext subjectAltName=IP:127.0.0.1 {protection} -out {name}.crt -keyout {name}.key"
    subprocess.run([program("openssl"), *words.split()], cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.crt", folder / f"{name}.key"


async def test_https(serving, tmp_path):
    cert, key = certificate(tmp_path, "bay")
    async with serving(tls_cert=cert, tls_key=key, allowed_hosts=("bay-1.example",)) as service:
        url, trusting = service.served.url, ssl.create_default_context(cafile=cert)
        assert url.startswith("https://127.0.0.1:")
        async with httpx.AsyncClient(verify=trusting, trust_env=False, timeout=60) as http:
            answer = await http.post(f"{url}/api/login", headers=bearer(service.served.service.token))
            assert "Secure" in answer.headers["set-cookie"]
            assert (await http.get(f"{url}/api/station")).json()["station"] == "simulator"
            with pytest.raises(httpx.TransportError):
                await http.get(url.replace("https", "http"))


def test_bad_tls_files_are_one_error(cli, tmp_path):
    (cert, key), (_, other) = certificate(tmp_path, "a"), certificate(tmp_path, "b")
    locked = certificate(tmp_path, "c", "-passout pass:secret")
    for given, words in (
        ((cert, other), "b.key: is not the key of"),
        ((key, cert), "a.key: holds no certificate"),
        ((cert, None), "a.crt: holds no private key"),
        ((cert, tmp_path / "gone"), "gone: cannot be read"),
        (locked, "c.key: has a password"),
        ((None, key), "add --tls-cert"),
    ):
        options = [f"--tls-{name}={path}" for name, path in zip(("cert", "key"), given, strict=True) if path]
        finished = cli("serve", "--sim", "--port", 0, *options)
        assert finished.status == 2 and words in finished.err
