import pytest

from tests.service.wire import SHORT, causes, ended, submit

BARE = {"planner": {"mode": "bare"}}


def test_a_bare_run_has_a_result_a_recording_and_traces(http):
    run = submit(http, SHORT | BARE)
    assert ended(http, run)["status"] == "succeeded"
    result = http.get(f"{run}/result").json()
    assert result["made_by"]["scenario"]["planner"]["mode"] == "bare"
    assert len(http.get(f"{run}/recording").text.splitlines()) == len(result["cycles"])
    traced = http.get(f"{run}/trace").json()
    assert len(traced["rounds"]) == max(cycle["rounds"] for cycle in result["cycles"])
    assert http.get(f"{run}/trace?at=0.3").json()["cycle"] == result["cycles"][3]
    assert "no cycle of this run is at 99 s" in causes(http.get(f"{run}/trace?at=99"))
    assert http.get(f"{run}/trace?at=nan").status_code == 422


@pytest.mark.parametrize("mode", ["bare", "uncoordinated", "central"])
def test_a_live_zone_refuses_it(http, mode):
    assert "planner.mode" in causes(http.post("/v1/zones", json={"id": "bare", "planner": {"mode": mode}}))
    assert http.get("/v1/zones/bare").status_code == 404
