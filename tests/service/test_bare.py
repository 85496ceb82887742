import pytest

from tests.service.wire import SHORT, causes, ended, submit

BARE = {"planner": {"mode": "bare"}}


def test_a_bare_run_has_a_result_and_a_recording(http):
    run = submit(http, SHORT | BARE)
    assert ended(http, run)["status"] == "succeeded"
    result = http.get(f"{run}/result").json()
    assert result["made_by"]["scenario"]["planner"]["mode"] == "bare"
    assert len(http.get(f"{run}/recording").text.splitlines()) == len(result["cycles"])


@pytest.mark.parametrize("mode", ["bare", "uncoordinated"])
def test_a_live_zone_refuses_it(http, mode):
    assert "planner.mode" in causes(http.post("/v1/zones", json={"id": "bare", "planner": {"mode": mode}}))
    assert http.get("/v1/zones/bare").status_code == 404
