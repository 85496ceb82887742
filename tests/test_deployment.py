"""What can be checked of the deployment with no Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from svep_client.endpoint import trusting
from tests.service.wire import new_zone

ROOT = Path(__file__).parents[1]
RULES = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"][0]["rules"]
# Each alert, with the series that must raise it after 20 minutes, and those that must not.
CASES = {
    "SvepDown": ({'up{job="svep"}': "0x40"}, {'up{job="svep"}': "1x39 0"}),
    "SvepZoneNotOpen": (
        {"svep_zone_open": "0x40", "svep_zone_stopped": "0x40"},
        {"svep_zone_open": "0x40", "svep_zone_stopped": "0x30 1x10"},
    ),
    "SvepZoneStopped": ({"svep_zone_stopped": "1x40"}, {"svep_zone_stopped": "0x20 1x20"}),
    "SvepOverloaded": tuple(
        {"svep_missed_deadlines_total": f"0+{missed}x40", "svep_cycles_total": "0+300x40"} for missed in (30, 3)
    ),
    "SvepVehicleLost": ({'svep_vehicles{status="silent"}': "1x40"}, {'svep_vehicles{status="driving"}': "1x40"}),
} | {
    alert: ({counter: "0x39 1"}, {counter: "0 1x39"})
    for alert, counter in {
        "SvepDanger": 'svep_vehicle_events_total{kind="danger"}',
        "SvepVehicleOffPlan": 'svep_vehicle_events_total{kind="astray"}',
        "SvepSensorClock": 'svep_vehicle_events_total{kind="clock"}',
        "SvepStorageFails": "svep_storage_errors_total",
        "SvepZoneBrokeDown": "svep_zone_breakdowns_total",
    }.items()
}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture
def copy(tmp_path):
    shutil.copy(ROOT / "compose.yaml", tmp_path)
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns("secrets"))
    subprocess.run([tmp_path / "deploy/setup.sh", "rsu.example.org", "192.0.2.7"], check=True, capture_output=True)
    return tmp_path


def test_every_alert_reads_series_that_a_server_has(http):
    zone = new_zone(http)
    lines = http.get("/metrics").text.splitlines()
    http.delete(zone)
    for name, values in re.findall(r'(svep_\w+)(?:\{\w+=~?"(.*?)"\})?', " ".join(rule["expr"] for rule in RULES)):
        for value in values.split("|"):
            assert any(re.match(rf"{name}\b.*{value}", line) for line in lines), (name, value)


@needs("promtool")
def test_promtool_finds_that_each_alert_fires_when_it_should(tmp_path):
    def case(alert, series, count):
        firing = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)'
        return {
            "interval": "30s",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [{"expr": firing, "eval_time": "20m", "exp_samples": [{"value": count}]}],
        }

    cases = [case(r["alert"], series, 1 - n) for r in RULES for n, series in enumerate(CASES[r["alert"]])]
    tests = {"rule_files": [str(ROOT / "deploy/prometheus/alerts.yml")], "evaluation_interval": "30s", "tests": cases}
    (tmp_path / "tests.yml").write_text(yaml.safe_dump(tests))
    subprocess.run(["promtool", "test", "rules", tmp_path / "tests.yml"], check=True)
    settings = (ROOT / f"deploy/prometheus/{name}.yml" for name in ("prometheus", "cluster"))
    subprocess.run(["promtool", "check", "config", "--syntax-only", *settings], check=True)


@needs("openssl")
@needs("docker-compose")
def test_compose_takes_the_file_and_refuses_a_token_that_is_empty(copy):
    def config(**variables):
        command = "docker-compose", "--profile=cluster", "--profile=demo", "config", "--format=json"
        own = {name: value for name, value in os.environ.items() if not name.startswith("SVEP_")}
        return subprocess.run(command, cwd=copy, env=own | variables, capture_output=True, text=True)

    services = json.loads(config().stdout)["services"]
    token = services["node-a"]["environment"]["SVEP_CLUSTER_TOKEN"]
    assert len(token) > 64 and services["nats"]["environment"]["SVEP_CLUSTER_TOKEN"] == f'"{token}"'
    assert {port["host_ip"] for service in services.values() for port in service.get("ports", [])} == {"127.0.0.1"}
    for name in ("SVEP_OPERATOR_TOKEN", "SVEP_CLUSTER_TOKEN"):
        assert f"{name} is missing a value" in config(**{name: ""}).stderr


@pytest.mark.full
@needs("openssl")
def test_the_certificates_serve_and_prometheus_gets_one_token_that_may_only_look(copy, start_server):
    tokens, secrets = (copy / ".env").read_text(), copy / "deploy/secrets"
    subprocess.run([copy / "deploy/setup.sh"], check=True, capture_output=True)
    assert (copy / ".env").read_text() == tokens
    flags = f"--tls-cert={secrets}/server.pem", f"--tls-key={secrets}/server.key"
    server = start_server(*flags, env={"SVEP_OPERATOR_TOKEN": "secret"})
    command, issued = [sys.executable, copy / "deploy/observer_token.py", server.url, copy / "token"], set()
    for _ in range(2):
        subprocess.run(command, env=os.environ | {"SVEP_TOKEN": "secret", "SVEP_CA": f"{secrets}/ca.pem"}, check=True)
        issued.add((copy / "token").read_text())
    (token,) = issued
    options = {"headers": {"Authorization": f"Bearer {token}"}, "verify": trusting(f"{secrets}/ca.pem")}
    with httpx.Client(base_url=server.url, trust_env=False, **options) as http:
        assert [http.get(path).status_code for path in ("/metrics", "/v1/tokens")] == [200, 403]
