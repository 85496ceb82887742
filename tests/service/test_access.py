import base64
import json
import shutil
import ssl
import stat
import subprocess
from urllib.parse import quote

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from svep_app.service import probe
from svep_app.service.launch import local_server
from tests.service.wire import WITH_EXTERNAL, causes, client, hear, join, new_zone, socket, submit, watch_until

SECRET = "the-operators-secret"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("guarded")


@pytest.fixture(scope="module")
def guarded(home):
    flags = f"--data-dir={home}", "--allow-origin=https://ops.example", "--log-level=debug"
    with (home / "log").open("w") as log, local_server(*flags, env={"SVEP_OPERATOR_TOKEN": SECRET}, log=log) as server:
        yield server


@pytest.fixture
def operator(guarded):
    with client(guarded, SECRET) as http:
        yield http


def issue(operator, zone=None, **wanted):
    wanted |= {"zone": zone.rpartition("/")[2]} if zone else {}
    return operator.post("/v1/tokens", json=wanted).raise_for_status().json()


def status(server, method, path, token=None, **options):
    if method != "WS":
        with client(server, token, **options) as http:
            return http.request(method, path).status_code
    try:
        with socket(server, path, token, **options):
            return 101
    except InvalidStatus as error:
        return error.response.status_code


def test_every_route_but_the_probe_needs_a_token(guarded, operator):
    with client(guarded) as anybody:
        for path, operations in operator.get("/openapi.json").json()["paths"].items():
            for method in operations:
                assert anybody.request(method, path).status_code == (200 if path == "/healthz" else 401), path
        assert anybody.get("/").status_code == 200
    zone = new_zone(operator)
    for path in (f"{zone}/watch", f"{zone}/vehicles/a"):
        assert [status(guarded, "WS", path, token) for token in (None, "wrong", SECRET)] == [401, 401, 101]
    assert status(guarded, "GET", f"/v1/zones?token={SECRET}") == 401


def test_a_vehicles_token_is_good_for_one_identity_in_one_place(guarded, operator):
    zone, other = new_zone(operator, map="t"), new_zone(operator)
    token = issue(operator, zone, vehicle="a")["token"]
    assert status(guarded, "WS", f"{zone}/vehicles/a", token) == 101
    assert status(guarded, "GET", f"{zone}/map", token) == 200
    for method, path in [
        ("WS", f"{zone}/vehicles/b"),
        ("WS", f"{zone}/vehicles/a%2Fb"),
        ("WS", f"{other}/vehicles/a"),
        ("WS", f"{zone}/watch"),
        ("DELETE", f"{zone}/vehicles/a"),
        ("PUT", f"{zone}/obstacles"),
        ("POST", "/v1/tokens"),
        ("GET", "/metrics"),
    ]:
        assert status(guarded, method, path, token) == 403, path
    operator.delete(zone)
    assert status(guarded, "GET", f"{zone}/map", token) == 401


def test_a_token_for_a_run_gives_its_vehicle_and_no_other(guarded, operator):
    run = submit(operator, WITH_EXTERNAL)
    token = issue(operator, run=run.rpartition("/")[2], vehicle="east")["token"]
    assert status(guarded, "GET", f"{run}/vehicles/east", token) == 200
    assert status(guarded, "GET", f"{run}/scenario", token) == 403
    assert operator.post("/v1/tokens", json={"run": run.rpartition("/")[2], "vehicle": "north"}).status_code == 404
    assert "needs `vehicle`" in causes(operator.post("/v1/tokens", json={}))
    operator.delete(run)


def test_an_observer_may_only_look(guarded, operator):
    zone, token = new_zone(operator), issue(operator, role="observer")["token"]
    allowed = [("GET", "/metrics"), ("GET", zone), ("WS", f"{zone}/watch")]
    assert [status(guarded, *request, token) for request in allowed] == [200, 200, 101]
    for request in (
        ("DELETE", zone),
        ("GET", "/v1/tokens"),
        ("GET", f"{zone}/flight"),
        ("WS", f"{zone}/vehicles/watch"),
    ):
        assert status(guarded, *request, token) == 403


def test_a_sensor_may_only_feed_its_zone(guarded, operator):
    zone, other = new_zone(operator, map="four-way"), new_zone(operator)
    token = issue(operator, role="sensor", zone=zone.rpartition("/")[2])["token"]
    with client(guarded, token) as sensor:
        fed = [sensor.put(f"{place}/obstacles", json={"obstacles": []}).status_code for place in (zone, other)]
    assert fed == [204, 403]
    assert status(guarded, "GET", f"{zone}/map", token) == 200
    refused = [("GET", zone), ("POST", f"{zone}/stop"), ("DELETE", f"{zone}/obstacles"), ("GET", f"{other}/map")]
    for request in (*refused, ("GET", "/metrics"), ("WS", f"{zone}/watch"), ("WS", f"{zone}/vehicles/a")):
        assert status(guarded, *request, token) == 403
    assert operator.post("/v1/tokens", json={"role": "sensor"}).status_code == 422
    operator.delete(zone)
    assert status(guarded, "GET", f"{zone}/map", token) == 401


def test_revoking_a_token_closes_its_sockets(guarded, operator):
    zone = new_zone(operator)
    vehicle, observer = issue(operator, zone, vehicle="a"), issue(operator, role="observer")
    with socket(guarded, f"{zone}/vehicles/a", vehicle["token"]) as ws:
        join(ws)
        assert operator.delete(f"/v1/tokens/{vehicle['id']}").status_code == 204
        assert hear(ws, "error")["code"] == "unauthorized"
    assert status(guarded, "WS", f"{zone}/vehicles/a", vehicle["token"]) == 401
    assert [known["id"] for known in operator.get(zone).json()["vehicles"]] == ["a"]
    with socket(guarded, f"{zone}/watch", observer["token"]) as ws, pytest.raises(ConnectionClosed):
        ws.recv()
        operator.delete(f"/v1/tokens/{observer['id']}")
        for _ in range(600):
            ws.recv()


def test_a_browser_gives_its_token_as_a_subprotocol_and_must_be_on_a_trusted_page(guarded, operator):
    watch = f"{new_zone(operator)}/watch"
    offers = ["svep", f"bearer.{base64.urlsafe_b64encode(SECRET.encode()).decode().rstrip('=')}"]
    for origin, expected in ((guarded.url, 101), ("https://ops.example", 101), ("https://other.example", 403)):
        assert status(guarded, "WS", watch, subprotocols=offers, origin=origin) == expected


def test_tokens_are_neither_stored_nor_logged_and_names_stay_text(guarded, operator, home):
    zone, name = new_zone(operator), 'a"} {"level": "error\u2028'
    token = issue(operator, zone, vehicle=name)["token"]
    with (
        socket(guarded, f"{zone}/watch", SECRET) as watch,
        socket(guarded, f"{zone}/vehicles/{quote(name)}", token) as ws,
    ):
        join(ws)
        watch_until(watch, lambda frame: frame["events"])
    assert token not in operator.get("/v1/tokens").text
    for path in home.iterdir():
        assert token.encode() not in path.read_bytes()
        assert SECRET.encode() not in path.read_bytes()
    lines = [json.loads(line) for line in (home / "log").read_text().splitlines()]
    assert name in [line.get("vehicle") for line in lines if line["message"] == "vehicle joined"]
    assert not [line for line in lines if line["level"] == "error"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Sec-Fetch-Site": "cross-site"},
        {"X-Forwarded-For": "192.0.2.1"},
    ],
)
def test_an_open_server_cannot_be_driven_from_elsewhere(http, headers):
    assert http.post("/v1/zones", content='{"id": "foreign"}', headers=headers).status_code == 403


def test_an_open_server_takes_sockets_only_from_its_own_page(server, zone):
    assert status(server, "WS", f"{zone}/vehicles/a", origin="https://other.example") == 403
    assert status(server, "WS", f"{zone}/vehicles/a", origin=server.url) == 101


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_beyond_loopback_a_server_makes_itself_a_token_and_can_speak_tls(start_server, tmp_path, monkeypatch):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=svep -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    with (tmp_path / "log").open("w") as log:
        flags = "--host=0.0.0.0", f"--tls-cert={cert}", f"--tls-key={key}", "--zone=t"
        server = start_server(*flags, env={"SVEP_DATA_DIR": str(tmp_path / "data")}, log=log)
    stored, trust = tmp_path / "data" / "operator-token", ssl.create_default_context(cafile=cert)
    assert str(stored) in (tmp_path / "log").read_text()
    assert stat.S_IMODE(stored.stat().st_mode) == 0o600
    assert status(server, "GET", "/v1/zones", verify=trust) == 401
    assert status(server, "WS", "/v1/zones/t/vehicles/a", stored.read_text().strip(), ssl=trust) == 101
    for name, value in {"HOST": "0.0.0.0", "PORT": server.port, "TLS_CERT": cert}.items():
        monkeypatch.setenv(f"SVEP_{name}", str(value))
    assert probe.main() == 0
