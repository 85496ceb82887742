"""Signing in to NATS, and being told why that failed."""

import argparse
import shutil
import subprocess

import pytest

from benchmarks.cluster.rig import Nats, free_port
from svep_app.service.cluster import backbone, settings
from svep_app.service.errors import StartupError


async def connect(*flags):
    settings.add_arguments(parser := argparse.ArgumentParser())
    connection = backbone.Backbone(settings.settings_from(parser.parse_args(map(str, flags))))
    try:
        await connection.open()
    finally:
        await connection.close()
    return connection


async def refusal(*flags):
    """A refused node tries again for as long as NATS might be starting."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(StartupError) as caught:
        patch.setattr(backbone, "_CONNECT_WITHIN", 0.8)
        patch.setattr(backbone, "_READY_WITHIN", 0)
        await connect(*flags)
    return str(caught.value)


async def test_a_password_is_taken_from_the_environment_and_never_shown(tmp_path, monkeypatch):
    with Nats(tmp_path, "authorization { user: svep, password: sesame }") as nats:
        cause = await refusal("--cluster", nats.url.replace("//", "//svep:barley@"))
        assert "Authorization Violation" in cause and "barley" not in cause
        monkeypatch.setenv("SVEP_CLUSTER_USER", "svep")
        monkeypatch.setenv("SVEP_CLUSTER_PASSWORD", "sesame")
        assert "sesame" not in repr((await connect("--cluster", nats.url)).settings)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
async def test_tls_with_a_private_authority_and_a_certificate_for_the_node(tmp_path, nats):
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=svep -out c -keyout k"
    command = [*request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)  # noqa: ASYNC221
    cert, key = tmp_path / "c", tmp_path / "k"
    tls = f'tls {{ cert_file: "{cert}", key_file: "{key}", ca_file: "{cert}", verify: true }}'
    with Nats(tmp_path / "secure", tls) as secure:
        assert "certificate verify failed" in await refusal("--cluster", secure.url.replace("nats:", "tls:"))
        await connect("--cluster", secure.url, "--cluster-ca", cert, "--cluster-cert", cert, "--cluster-key", key)
    assert "secure connection" in await refusal("--cluster", nats.url, "--cluster-ca", cert)
    assert "not PEM" in await refusal("--cluster", nats.url, "--cluster-ca", key)


async def test_what_is_missing_is_named(tmp_path):
    assert "Connect call failed" in await refusal("--cluster", f"nats://127.0.0.1:{free_port()}")
    with Nats(tmp_path, jetstream=False) as nats:
        assert "no JetStream" in await refusal("--cluster", nats.url)
        assert "No such file" in await refusal("--cluster", nats.url, "--cluster-credentials", tmp_path / "none")


async def test_the_first_node_sets_the_lease_for_all(nats):
    await connect("--cluster", nats.url, "--cluster-lease", 4)
    assert (await connect("--cluster", nats.url)).lease == 4


@pytest.mark.parametrize("flags", ["--cluster http://127.0.0.1", "--cluster nats://127.0.0.1:x", "--node a/b"])
async def test_bad_flags_are_refused(flags, capsys):
    with pytest.raises(SystemExit):
        await connect(*flags.split())
    assert "must be" in capsys.readouterr().err
