"""Against real HTTP and SMTP servers on loopback."""

import asyncio
import email
import email.policy
import json
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from daq.errors import InputError
from daq.notify import Notifier, notify_guard_acted, outbox
from daq.notify.message import Message
from daq.profile.notify import NotifySpec
from daq.records import Event
from daq.store import open_store
from tests.support.mosquitto import until
from tests.support.needs import free_port, program
from tests.support.running import HEAD, PHYSICS, RIG, SOAK, rig_of
from tests.support.runs import add, header

SECRET = "s3cret-T0ken"
WEBHOOK = NotifySpec.model_validate({"webhook": {"url_env": "HOOK"}})


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.got.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.server.seen = (self.path, self.headers["Authorization"])
        self.server.may_answer.wait(30)
        self.send_response(self.server.answers.pop(0) if self.server.answers else 200, f"about {self.path}")
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hook(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.got, server.answers, server.may_answer = [], [], threading.Event()
        server.may_answer.set()
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("HOOK", f"http://me:pw@127.0.0.1:{server.server_port}/{SECRET}")
        monkeypatch.setattr(outbox, "HURRIED_RETRY_AFTER_S", (0.0, 0.0))
        monkeypatch.setattr(outbox, "RETRY_AFTER_S", (0.0, 0.0))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
async def writer():
    with open_store(create=True) as store:
        made = store.create_run(header(simulated=True))
        yield made
        await made.close()


async def test_a_flood_behind_a_stalled_server_is_one_more_message(hook, writer):
    hook.may_answer.clear()
    async with Notifier(WEBHOOK, "bay-1") as notifier:
        notifier.follow(writer)
        add(writer, Event("excursion", "a warning", "warning"), Event("interlock", "door <!here>", "alarm"))
        await until(lambda: hook.got)
        add(writer, *(Event("interlock", f"again {n}", "alarm") for n in range(500)))
        add(writer, Event("end", "aborted: door", data={"outcome": "aborted"}))
        await writer.flush()
        await asyncio.sleep(0)
        hook.may_answer.set()
    alarm, end = hook.got
    assert alarm["messages"] == ["2026-03-14 09:30:20Z door <!here>"] and "<" not in alarm["text"]
    assert alarm["text"].startswith("SIMULATED ALARM: screen on bay-1\n") and alarm["simulated"] is True
    assert (end["kind"], end["outcome"], end["run"]) == ("end", "aborted", writer.run_id)
    assert len(end["messages"]) + end["left_out"] == 501 and end["messages"][-1].endswith("aborted: door")
    assert hook.seen == (f"/{SECRET}", "Basic bWU6cHc=")


async def test_a_run_whose_end_was_never_stored_is_told_of(hook, writer):
    async with Notifier(
        NotifySpec.model_validate({"webhook": {"url_env": "HOOK", "when": "alarm"}}), "b"
    ) as told:
        told.follow(writer)
    ((line,),) = (each["messages"] for each in hook.got)
    assert "its end was not stored" in line


@pytest.mark.parametrize(
    ("answers", "tries", "problem"),
    [
        ([503, 429], 3, None),
        ([404], 1, "answered 404"),
        ([302], 1, "answered 302"),
        ([500] * 9, 3, "answered 500"),
    ],
)
def test_retries_are_bounded_and_no_secret_is_told(hook, caplog, answers, tries, problem):
    hook.answers += answers
    problems = notify_guard_acted(WEBHOOK, "bay-1", "run-1", "the runner froze", simulated=False)
    assert [each["messages"] for each in hook.got] == [["the runner froze"]] * tries
    assert [problem in each for each in problems] == ([True] if problem else [])
    assert SECRET not in caplog.text + str(problems)


def test_alarms_are_gathered_until_their_time_and_urgent_ones_are_not():
    def alarm(text):
        return Message("alarm", "bay-1", False, (text,))

    box = outbox.Outbox(600)
    box.put(alarm("a"), 0)
    assert box.take(0).message.lines == ("a",)
    box.put(alarm("b"), 1)
    box.put(alarm("c"), 599)
    assert box.take(599) is None
    letter = box.take(600)
    assert letter.message.lines == ("b", "c") and box.try_again(letter, 600)
    assert box.take(601) is None
    box.put(alarm("unsafe"), 601, urgent=True)
    assert box.take(601).message.lines == ("b", "c", "unsafe")


class Inbox:
    def __init__(self):
        self.got = []

    async def handle_DATA(self, server, session, envelope):
        self.got.append(
            (envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
        )
        return "250 OK"


@pytest.fixture
def mail_server(tmp_path, monkeypatch):
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=mail"
    request += " -addext subjectAltName=IP:127.0.0.1 -keyout key -out crt"
    subprocess.run([program("openssl"), *request.split()], cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "crt", tmp_path / "key")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "crt"))
    monkeypatch.setenv("MAIL", SECRET)
    started = []

    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == SECRET.encode(), handled=False)

    def start(security, offered=None):
        tls = {"starttls": {"tls_context": context}, "tls": {"ssl_context": context}, "none": {}}
        options = {"authenticator": check, "auth_require_tls": False, "ready_timeout": 60} | tls[
            offered or security
        ]
        started.append(
            server := Controller(Inbox(), "127.0.0.1", free_port(), server_hostname="mail", **options)
        )
        server.start()
        settings = {
            "server": "127.0.0.1",
            "port": server.port,
            "security": security,
            "from": "rig@example.com",
        }
        settings |= {} if security == "none" else {"user": "rig", "password_env": "MAIL"}
        return server.handler, NotifySpec.model_validate(
            {"email": settings | {"to": "a@example.com; b@example.com"}}
        )

    yield start
    for server in started:
        server.stop()


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls", "none"])
def test_email(mail_server, security):
    inbox, spec = mail_server(security)
    assert (
        notify_guard_acted(spec, "Prüfstand\r\nBcc: c@example.com", "r1", "air at 105 °C", simulated=True)
        == []
    )
    ((to, letter),) = inbox.got
    assert to == ["a@example.com", "b@example.com"] and letter["Bcc"] is None
    assert letter["Subject"].startswith("[stressrig] SIMULATED THE GUARD HAD TO ACT: Prüfstand")
    assert "air at 105 °C" in letter.get_content()


@pytest.mark.parametrize(
    ("offered", "changed", "words"),
    [
        ("none", "", "no STARTTLS"),
        ("starttls", "MAIL", "535 to the login"),
        ("starttls", "SSL_CERT_FILE", "not trusted"),
    ],
)
def test_email_that_cannot_be_sent_safely_is_not(mail_server, monkeypatch, offered, changed, words):
    inbox, spec = mail_server("starttls", offered)
    monkeypatch.setenv(changed or "UNUSED", "wrong")
    (problem,) = notify_guard_acted(spec, "bay-1", "r1", "text", simulated=False)
    assert words in problem and inbox.got == []


MAIL = "email: {server: mail.example.com, from: a@example.com, to: b@example.com, "


@pytest.mark.parametrize(
    ("section", "words"),
    [
        (f'webhook: {{url: "https://example.com/{SECRET}"}}', "write {url_env:"),
        (f'webhook: "https://example.com/{SECRET}"', "write {url_env:"),
        (f'webhook: {{url_env: "https://example.com/{SECRET}"}}', "not its value"),
        (f"{MAIL}user: a, password: {SECRET}}}", "write {password_env:"),
        (f"{MAIL}user: a, password_env: {SECRET}}}", "not its value"),
        (f"{MAIL}user: a, password_env: P, security: none}}", "in the clear"),
        (MAIL.replace("mail.ex", f"a:{SECRET}@ex") + "port: 25}", "name alone"),
    ],
)
def test_a_secret_in_the_rig_is_refused_and_not_repeated(section, words):
    with pytest.raises(InputError) as refusal:
        rig_of(f"{RIG}notify:\n  {section}\n")
    assert words in str(refusal.value) and SECRET not in str(refusal.value)
    assert f"{RIG.count(chr(10)) + 2}" in str(refusal.value)


@pytest.mark.parametrize("value", ["", f"ftp://127.0.0.1/{SECRET}", f"http://127.0.0.1:{SECRET}/"])
def test_a_missing_or_wrong_variable_is_found_out_at_the_start(monkeypatch, value):
    monkeypatch.setenv("HOOK", value)
    with pytest.raises(InputError) as refusal:
        Notifier(WEBHOOK, "bay-1")
    assert SECRET not in str(refusal.value)


def test_the_run_command_tells_of_its_end_and_of_a_start_that_failed(cli, hook, tmp_path):
    notify = "notify: {webhook: {url_env: HOOK}}\n"
    (tmp_path / "rig.yaml").write_text(RIG + notify + PHYSICS)
    (tmp_path / "p.yaml").write_text(f"{HEAD}simulated_rig: rig.yaml{SOAK}")
    assert cli("run", tmp_path / "p.yaml", "--sim").status == 0
    chamber = f'{{chamber: {{driver: watlow-f4t, address: "tcp://127.0.0.1:{free_port()}"}}}}'
    (tmp_path / "dead.yaml").write_text(
        f"station: b\nlimits: {{temperature: [0 C, 90 C]}}\ninstruments: {chamber}\n{notify}"
    )
    (tmp_path / "q.yaml").write_text("name: q\nsteps: [{temperature: 30 C}]")
    assert cli("run", tmp_path / "q.yaml", "--rig", tmp_path / "dead.yaml").status == 3
    assert [(each["kind"], each["outcome"], each["simulated"]) for each in hook.got] == [
        ("end", "passed", True),
        ("no-start", None, False),
    ]
    assert not any(SECRET.encode() in file.read_bytes() for file in (tmp_path / "data").glob("*.db*"))
