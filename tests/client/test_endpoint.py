import ssl

import pytest

from svep_client import Endpoint


@pytest.mark.parametrize(
    "url",
    [
        "",
        "localhost:8000",
        "http://localhost:8000",
        "ftp://localhost/v1/zones/a",
        "http:///v1/zones/a",
        "http://localhost:port/v1/zones/a",
        "http://localhost/v1/zones/",
        "http://localhost/v1/zones/a/vehicles/b",
    ],
)
def test_an_address_that_is_no_zone_is_refused(url):
    with pytest.raises(ValueError, match=r"v1/zones/ID|[Pp]ort"):
        Endpoint(url)


def test_a_token_stays_out_of_urls_and_messages():
    with pytest.raises(ValueError, match="no query") as caught:
        Endpoint("http://localhost/v1/zones/a?token=secret")
    assert "secret" not in str(caught.value) + repr(Endpoint("http://localhost/v1/zones/a", "secret"))


def test_a_token_that_cannot_be_a_header_is_refused():
    with pytest.raises(ValueError, match="token"):
        Endpoint("http://localhost/v1/zones/a", "secret\n")


def test_tls_settings_are_not_silently_dropped():
    with pytest.raises(ValueError, match="https"):
        Endpoint("http://localhost/v1/zones/a", tls=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))


def test_ids_are_quoted_and_a_secure_zone_stays_secure():
    zone = Endpoint("https://rsu.example/behind/a/proxy/v1/runs/7/")
    assert zone.below("ws", "vehicles", "bus 4?") == "wss://rsu.example/behind/a/proxy/v1/runs/7/vehicles/bus%204%3F"
    assert zone.is_run


@pytest.mark.parametrize(("host", "is_loopback"), [("localhost", 1), ("127.0.0.2", 1), ("[::1]", 1), ("a.example", 0)])
def test_loopback_is_recognised(host, is_loopback):
    assert Endpoint(f"ws://{host}:1/v1/zones/a").is_loopback == is_loopback
