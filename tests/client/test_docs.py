"""The pages say what the code does."""

import asyncio
import json
import re
import sys
from pathlib import Path
from typing import get_args

from svep_core.protocol import codec
from svep_core.protocol.messages import ErrorCode, GoodbyeReason, ToVehicle, ToZone
from tests.client.junction import together

DOCS = Path(__file__).parents[2] / "docs"
PROTOCOL = (DOCS / "reference/protocol.md").read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def test_the_published_schema_is_current():
    published = json.loads((DOCS / "messages.schema.json").read_text(encoding="utf-8"))
    assert published == codec.json_schema(), "write json.dumps(codec.json_schema(), indent=2) to that file"


def test_the_protocol_page_has_a_valid_example_of_every_message():
    to_zone, shown = {kind.type for kind in get_args(ToZone)}, set()
    for example in re.split(r"\n(?=\{)", "".join(blocks(PROTOCOL, "json"))):
        decode = codec.decode_to_zone if json.loads(example)["type"] in to_zone else codec.decode_to_vehicle
        shown.add(type(decode(example)))
    assert shown == {*get_args(ToZone), *get_args(ToVehicle)}


def test_the_protocol_page_names_every_field_code_and_reason():
    definitions = codec.json_schema()["$defs"]
    in_messages = [part for name, part in definitions.items() if name not in ("Settings", "SignalTiming")]
    fields = {field for part in in_messages for field in part.get("properties", ())}
    words = fields | {*get_args(ErrorCode), *get_args(GoodbyeReason)}
    assert [word for word in sorted(words) if not re.search(rf'[`" []{word}[`"[]', PROTOCOL)] == []


async def test_the_examples_of_connecting_a_vehicle_run_and_share_a_junction(zone):
    async def output_of(example):
        code = example.replace("http://127.0.0.1:8000/v1/zones/main", zone)
        assert code != example
        process = await asyncio.create_subprocess_exec(sys.executable, "-c", code, stdout=asyncio.subprocess.PIPE)
        try:
            return (await process.communicate())[0].decode()
        finally:
            if process.returncode is None:
                process.kill()

    outputs = await together(
        *map(output_of, blocks((DOCS / "how-to/vehicles.md").read_text(encoding="utf-8"), "python"))
    )
    assert [output.split()[:1] for output in outputs] == [["arrived"], ["arrived"]]
