"""An error in a typed scenario names the line that has to be mended."""

import json

import pytest

from svep_app.formats import load_scenario
from svep_app.maps import InputError

YAML = """\
name: x
map: {kind: t, arm_length: 15}
vehicles:
  - {id: a, from: west, speed: 10}

  # the second
  - id: b
    from: east
    speed: 8
planner:
  method: newton
"""
JSON = json.dumps({"name": "x", "map": "t", "vehicles": [{"id": "a", "from": "west"}]}, indent=2)


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [
        (YAML, "name: x", "name x"),
        (YAML, "name: x", "name: 'x"),
        (YAML, "15}", "15"),
        (YAML, "10}", "10"),
        (YAML, "id: b", "id b"),
        (YAML, "    from: east", "     from: east"),
        (YAML, "from: east", "from: eest"),
        (YAML, "speed: 8", "speed 8"),
        (YAML, "speed: 8", "turn: right"),
        (YAML, "planner:", "planner"),
        (JSON, '"t",', '"t"'),
        (JSON, '"a",', '"a,'),
    ],
    ids=lambda value: value[:16],
)
def test_the_line_of_a_slip_is_named(text, right, wrong):
    line = text[: text.index(right)].count("\n") + 1
    with pytest.raises(InputError, match=rf"line {line}\b"):
        load_scenario(text.replace(right, wrong).encode(), "scenario.yaml")
