"""Who gets into the console, and what it will not do."""

import re
import socket

import consoles
import httpx
import pytest
import shops
from consoles import ROUND, Page
from project import Project, samplewright

from samplewright.console.access import Access
from samplewright.console.app import routes
from samplewright.console.jobs import Jobs
from samplewright.console.server import running_console
from samplewright.warehouse.runs import user_name

PROXY = "https://surveys.example.org"
_APP = routes({}, Access(), Jobs({}))
ROUTES = [
    (method.upper(), re.sub(r"{\w+}", "1", path.replace("{survey_name}", "test")))
    for path, methods in _APP.openapi()["paths"].items()
    for method in methods
]


@pytest.fixture(scope="module")
def survey(tmp_path_factory, prepared):
    return prepared(Project(tmp_path_factory.mktemp("access")), shops.estimated)


@pytest.fixture(scope="module")
def console(survey):
    with consoles.opened(survey.file, max_upload=1) as found:
        yield found


def test_every_route_refuses_a_request_without_the_token(console, survey):
    assert len(ROUTES) > 25 and ("POST", f"{ROUND}/release") in ROUTES
    (name,) = console.client.cookies
    runs = survey.json("runs")
    wrong = [{}, {"cookies": {name: "guess"}}, {"cookies": {name: ""}}, {"params": {"token": "é"}}]
    for options in wrong:
        with console.stranger(**options) as stranger:
            for method, path in [*ROUTES, ("GET", "/nowhere"), ("PUT", "/")]:
                answer = stranger.request(method, path)
                assert (answer.status_code, answer.cookies) == (401, httpx.Cookies()), path
                assert "test" not in Page(answer).text
    assert survey.json("runs") == runs


def test_the_printed_address_gives_a_cookie_and_leaves_the_address_bar(console):
    with console.stranger() as stranger:
        answer = stranger.get(console.address)
        assert (answer.status_code, answer.headers["location"]) == (303, "/")
        assert {"HttpOnly", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))
        assert stranger.get("/").status_code == 200


def test_a_token_in_the_address_does_not_serve_for_a_form(console):
    with console.stranger(params={"token": console.address.split("=")[1]}) as stranger:
        assert stranger.post(f"{ROUND}/release").status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ],
)
def test_other_origins_and_hosts_are_refused_even_with_the_token(console, headers):
    assert console.client.get("/", headers={"Origin": console.origin}).status_code == 200
    for method, path in ROUTES:
        assert console.client.request(method, path, headers=headers).status_code == 403


def test_no_answer_may_be_cached_framed_or_load_from_elsewhere(console):
    paths = ["/", "/console.css", "/nowhere", f"{ROUND}/tables/sample?format=csv"]
    with console.stranger() as stranger:
        answers = [
            *map(console.client.get, paths),
            stranger.get("/"),
            stranger.get(console.address),
        ]
    for answer in answers:
        assert answer.headers["cache-control"] == "no-store"
        policy = set(answer.headers["content-security-policy"].split("; "))
        assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= policy


def test_an_upload_above_the_limit_or_without_a_length_is_not_stored(console, survey):
    page = console.post(f"{ROUND}/upload", {"files": ("large.csv", b"1" * 1_000_001)})
    assert page.status == 413 and "The limit is 1 MB" in page.text
    assert console.client.post(f"{ROUND}/upload", content=iter([b"1"])).status_code == 411
    assert not list(survey.folder.rglob("large*"))


@pytest.mark.parametrize(
    "name", ["../up.csv", "/tmp/up.csv", "..\\up.csv", "..", ".up.csv", "up.part", "u" * 201]
)
def test_an_upload_cannot_leave_its_folder_or_hide_in_it(console, survey, name):
    before = set(survey.folder.rglob("*"))
    files = [("files", ("good.csv", b"id,sales\n")), ("files", (name, b"id,sales\n"))]
    assert console.post(f"{ROUND}/upload", files).status == 400
    assert set(survey.folder.rglob("*")) == before


@pytest.mark.parametrize("label", ["../1", "a/b", ""])
def test_a_round_s_label_cannot_be_a_path(console, label):
    assert console.post("/surveys/test/start", command="draw", round=label).status == 400


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--host", "0.0.0.0"], "--tls-proxy"),
        (["--host", "0.0.0.0", "--tls-proxy", "http://example.org"], "such as https://"),
        (["--tls-proxy", f"{PROXY}/console"], "such as https://"),
        (["--trust-proxy", "127.0.0.1"], "goes with --tls-proxy"),
        (["--tls-proxy", PROXY, "--trust-proxy", "proxy"], "needs the IP address"),
    ],
)
def test_beyond_loopback_it_starts_only_behind_a_tls_proxy(survey, options, said):
    assert said in survey.refused("console", *options)


def test_a_port_that_is_taken_and_a_name_that_is_given_twice_are_refused(survey):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot be used" in survey.refused("console", "--port", taken.getsockname()[1])
    said = samplewright("console", survey.file, survey.warehouse)
    assert said.status == 2 and "2 of the surveys are named 'test'" in said.err


def behind_proxy(project, trusted):
    """A client that stands for the proxy, and the console's context."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    access = Access(port=port, tls_proxy=PROXY, trust_proxy=trusted)
    headers = {"Host": PROXY[8:], "Origin": PROXY, "Cookie": f"samplewright-{port}={access.token}"}
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False)
    return client, running_console([project.file], access)


def test_the_name_from_a_trusted_proxy_is_on_record_beside_the_account(estimated):
    client, console = behind_proxy(estimated, "127.0.0.1")
    with client, console as address:
        assert address.startswith(f"{PROXY}/?token=")
        assert "Secure" in client.get(address.removeprefix(PROXY)).headers["set-cookie"]
        anna = ("X-Forwarded-User", "Åse".encode())
        for headers in ([], [anna, ("X-Forwarded-User", "bo")], [anna, ("Host", "127.0.0.1")]):
            assert client.get("/", headers=headers).status_code == 403
        seen = Page(client.get(f"{ROUND}/release", headers=[anna])).value("seen")
        client.post(f"{ROUND}/release", data={"seen": seen}, headers=[anna])
    assert estimated.sql("SELECT user_name FROM releases") == [(f"Åse via {user_name()}",)]


def test_a_name_is_not_taken_from_any_other_peer(survey):
    headers = {"X-Forwarded-User": "anna", "X-Forwarded-For": "127.0.0.2"}
    client, console = behind_proxy(survey, "127.0.0.2")
    with client, console:
        assert client.get("/", headers=headers).status_code == 403
    client, console = behind_proxy(survey, None)
    with client, console:
        answer = client.get("/", headers=headers)
        assert answer.status_code == 200 and "anna" not in answer.text


@pytest.mark.parametrize("bare", [True, False])
def test_a_console_that_only_reads_refuses_every_change(survey, bare):
    path, changing = survey.warehouse if bare else survey.file, 0
    with consoles.opened(path, read_only=not bare) as console:
        for method, route in ROUTES:
            if method == "POST" and not route.endswith("/verify"):
                assert console.post(route).status == 403
                changing += 1
        assert not console.page(ROUND).html.xpath("//form")
    assert changing == 5
