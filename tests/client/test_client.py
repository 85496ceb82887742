"""The SDK against a real RSU."""

import asyncio
import shutil
import ssl
import subprocess

import httpx
import pytest

from svep_app.formats import ScenarioDraft
from svep_app.service.zones.live_zone import zone_time
from svep_app.tools.fleet.zones import create_zone
from svep_client import Client, Dismissed, Endpoint, Refused, Unreachable, drive, fetch_route, fetch_vehicle
from svep_core.model.bicycle import DT
from tests.client.junction import ROADS, SMALL_JUNCTION, TIMEOUT, assert_faultless, car, junction_on, together, until
from tests.client.plain import PlainClient
from tests.client.tap import Tap
from tests.clockwork import now, on_own_clock, rsu


@on_own_clock
async def test_vehicles_whose_clocks_disagree_by_days_keep_the_zones_time():
    skews = {"west": (-1e6, 1.0001), "south": (0.05, 0.9999), "east": (2e9, 1.0), "north": (-0.37, 1.0001)}
    lateness = []

    def skewed(entry, exit):
        offset, rate = skews[entry]
        return drive(
            zone,
            car(entry, exit),
            clock=lambda: offset + rate * now(),
            on_step=lambda step, *_: lateness.append(zone_time() - step * DT),
        )

    async with rsu() as server:
        zone = await junction_on(server)
        assert_faultless(await together(*map(skewed, skews, ("east", "north", "west", "south"))))
    assert max(map(abs, lateness)) < 0.005


async def test_hosted_vehicles_the_sdk_and_the_simplest_client_share_a_run(server, http):
    vehicles = [
        {"id": "hosted", "from": "west", "speed": 10},
        {"id": "sdk", "from": "south", "speed": 10, "external": True},
        {"id": "later", "from": "east", "speed": 10, "external": True, "enter": 0.5},
        {"id": "plain", "from": "north", "speed": 8, "external": True, "enter": 0.1},
    ]
    scenario = ScenarioDraft.model_validate({"map": SMALL_JUNCTION, "vehicles": vehicles, "duration": TIMEOUT}).expand()
    run = f"{server.url}/v1/runs/{http.post('/v1/runs', json=scenario.model_dump(mode='json')).json()['id']}"
    simple = fetch_vehicle(run, "plain")
    plain = PlainClient(simple.route.model_dump(mode="json"), simple.state.row().tolist(), 8)

    async def after_a_while(work):
        await asyncio.sleep(1.2)  # the others' first pings are held back for this long
        await work

    sdk, later, _ = await together(
        drive(run, fetch_vehicle(run, "sdk"), patience=TIMEOUT),
        drive(run, fetch_vehicle(run, "later"), patience=TIMEOUT),
        after_a_while(plain.run(f"{run.replace('http', 'ws')}/vehicles/plain")),
    )
    await until(lambda: http.get(run).json()["status"] != "running")
    result = http.get(f"{run}/result").json()
    assert result["status"] == "succeeded", result["reasons"]
    assert sdk.entered == 0 and later.entered >= 5
    recorded = result["vehicles"][1]["states"]
    assert sdk.states[: len(recorded)].ravel() == pytest.approx([x for state in recorded for x in state], abs=1e-6)


@on_own_clock
async def test_a_connection_that_falls_silent_is_replaced_and_the_trip_resumes():
    async with rsu() as server, Tap(await junction_on(server)) as tap:
        controls = []
        driving = drive(tap.zone, car("west", "east"), on_step=lambda *step: controls.append(step[2]), clock=now)
        trip = asyncio.create_task(driving)
        await until(lambda: controls)
        tap.connections[-1].is_muted = True
        assert_faultless(await together(trip))
    assert len(tap.connections) > 1
    assert any(control.fallback and control.age > 1.9 for control in controls)


@on_own_clock
async def test_a_vehicle_sees_its_neighbour_and_is_told_when_it_is_removed():
    async with rsu() as server:
        zone = await junction_on(server)
        other = asyncio.create_task(drive(zone, car("south", "north"), clock=now))
        vehicle, seen = car("west", "east"), None
        async with asyncio.timeout(TIMEOUT), Client(zone, vehicle, wait=True, clock=now) as client:
            async for step in client.steps():
                client.control(client.plan.state_at(step) if client.plan else vehicle.state, step)
                if client.neighbours and client.plan:
                    [seen] = client.neighbours
                    break
            assert client.is_connected and abs(client.time - zone_time()) <= client.clock_uncertainty < 0.005
            assert seen.id == "south" and seen.states.shape == (20, 4) and abs(seen.start - step) < 20
            assert seen.states[:, 0] == pytest.approx(1.75, abs=0.5)

            for name in ("south", "west"):
                (await server.http.delete(f"{zone}/vehicles/{name}")).raise_for_status()
            await until(lambda: client.failure)
            assert isinstance(client.failure, Dismissed) and "removed" in str(client.failure)
            assert client.control(vehicle.state) is not None
        other.cancel()
        await asyncio.gather(other, return_exceptions=True)


async def test_a_simulated_vehicle_that_is_cancelled_leaves_the_zone(zone):
    for _ in range(2):  # the second would be refused if the first were still on the road
        steps = []
        trip = asyncio.create_task(
            drive(zone, car("west", "east"), on_step=lambda *step, steps=steps: steps.append(step))
        )
        await until(lambda steps=steps, trip=trip: len(steps) > 2 or trip.done())
        trip.cancel()
        with pytest.raises(asyncio.CancelledError):
            await trip


def test_a_vehicle_has_a_control_with_no_zone_at_all(dead_port):
    vehicle = car("west", "east")
    with Client(f"http://127.0.0.1:{dead_port}/v1/zones/a", vehicle) as client:
        control = client.control(vehicle.state)
        with pytest.raises(ValueError, match="four finite numbers"):
            client.control([0, 0, float("nan"), 0])
    assert control.fallback and control.acceleration < -5
    assert client.time is None and not client.is_connected


async def test_an_address_where_nothing_listens_is_named(dead_port):
    url = f"http://127.0.0.1:{dead_port}/v1/zones/a"
    with pytest.raises(Unreachable, match=str(dead_port)):
        await drive(url, car("west", "east"), patience=0.2)
    with pytest.raises(Unreachable, match=str(dead_port)):
        fetch_route(url, "west", "east")


async def test_refusals_give_the_cause_and_loopback_ignores_proxies(server, zone, dead_port, monkeypatch):
    for name in ("http_proxy", "https_proxy", "ws_proxy", "all_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{dead_port}")
    monkeypatch.delenv("no_proxy", raising=False)
    monkeypatch.delenv("NO_PROXY", raising=False)
    assert fetch_route(zone, "west", "north") == ROADS.route("west", "north")
    with pytest.raises(Refused, match="the exits are"):
        fetch_route(zone, "west", "up")
    with pytest.raises(Refused, match="nowhere"):
        await drive(f"{server.url}/v1/zones/nowhere", car("west", "east"))
    vehicle = car("west", "east")
    astray = vehicle.model_copy(
        update={"route": vehicle.route.model_copy(update={"centerline": ((-25, -1.75), (0, -20))})}
    )
    with pytest.raises(Refused, match="leaves the road"):
        await drive(zone, astray)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_and_tokens(start_server, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "cert.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=rsu -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    operator = "operator-" + "x" * 32
    server = start_server("--tls-cert", certificate, "--tls-key", key, env={"SVEP_OPERATOR_TOKEN": operator})
    url, trusting = f"{server.url}/v1/zones/a", ssl.create_default_context(cafile=certificate)
    create_zone(Endpoint(url, operator, trusting), SMALL_JUNCTION)
    with httpx.Client(verify=trusting, trust_env=False, headers={"Authorization": f"Bearer {operator}"}) as http:
        token = http.post(f"{server.url}/v1/tokens", json={"zone": "a", "vehicle": "west"}).json()["token"]

    for endpoint, vehicle, cause in (
        (Endpoint(url, token), car("west", "east"), "certificate"),
        (Endpoint(url, None, trusting), car("west", "east"), "401"),
        (Endpoint(url, token, trusting), car("south", "north"), "40[13]"),
    ):
        with pytest.raises(Refused, match=cause):
            asyncio.run(drive(endpoint, vehicle))
    with pytest.raises(Unreachable, match="certificate"):
        fetch_route(Endpoint(url, token), "west", "east")

    monkeypatch.setenv("SVEP_CA", str(certificate))  # for HTTP and the WebSocket alike
    assert fetch_route(Endpoint(url, token), "west", "east") == ROADS.route("west", "east")
    assert_faultless([asyncio.run(drive(Endpoint(url, token), car("west", "east", speed=20.0)))])
    monkeypatch.setenv("SVEP_CA", str(key))
    with pytest.raises(ValueError, match=r"key\.pem: not a PEM certificate"):
        Endpoint(url)
