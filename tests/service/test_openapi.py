import json
from pathlib import Path

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from svep_app.service.http.app import create_api
from svep_app.service.launch import local_server
from tests.service.wire import SHORT, client, ended, submit

PUBLISHED = json.loads(Path(__file__).parents[2].joinpath("openapi.json").read_text())
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]

# Its own `parametrize` gives every operation the same test id, and xdist then runs only one of them.
OPERATIONS = [found.ok() for found in schemathesis.openapi.from_dict(PUBLISHED).get_all_operations()]


def test_the_published_document_is_current():
    assert create_api().openapi() == PUBLISHED, "run: svep openapi > openapi.json"


@pytest.fixture(scope="module")
def playground():
    """A server of its own, since generated requests delete things; and the ids of what is on it."""
    with local_server("--zone=four-way", "--max-queued-runs=3") as server, client(server) as http:
        run = ended(http, submit(http, SHORT))["id"]
        yield server, http, {"runs": run, "zones": "four-way"}


def test_every_example_is_accepted(playground):
    _, http, known = playground
    for path, operations in sorted(PUBLISHED["paths"].items(), reverse=True, key=lambda item: item[0].split("/")[2:3]):
        for method, operation in operations.items():
            examples = (
                operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("examples", {})
            )
            for example in examples.values():
                id = known["runs"] if path.startswith("/v1/runs") else "main"
                answer = http.request(method, path.format(id=id, name="works"), json=example["value"])
                assert answer.is_success, answer.text


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.label)
@settings(max_examples=20, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_generated_requests_get_documented_answers(playground, operation, data):
    server, http, known = playground
    case = data.draw(st.one_of([operation.as_strategy(mode) for mode in schemathesis.GenerationMode]))
    resource = case.operation.path.split("/")[2:3]
    if case.method != "DELETE" and "id" in case.path_parameters and resource[0] in known:
        case.path_parameters["id"] = known[resource[0]]
    if "name" in case.path_parameters:
        case.path_parameters["name"] = http.get("/v1/examples").json()[0]["name"]
    case.call_and_validate(base_url=server.url, checks=CHECKS, timeout=120, proxies={"http": ""})
