import json

import msgpack
import numpy as np
import pytest

from svep_core.protocol import codec
from svep_core.protocol.messages import ToZone
from tests.core.roads import crossroads, drive

REPORT = {"v": 1, "type": "report", "step": 3, "holding": None, "state": [0, 0, 1, 0]}


@pytest.mark.parametrize("binary", [False, True])
def test_every_message_of_a_run_survives_the_wire(binary):
    messages = []
    drive(crossroads(), tap=lambda name, message, now: messages.append(message))
    for message in messages[::7]:
        frame = codec.encode(message, binary=binary)
        decoded = (codec.decode_to_zone if isinstance(message, ToZone) else codec.decode_to_vehicle)(frame)
        assert codec.encode(decoded, binary=binary) == frame
        if message.type == "commit":
            assert np.array_equal(decoded.controls, message.controls)
    assert {"report", "round", "proposal", "commit"} <= {message.type for message in messages[::7]}


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ("{", "not JSON"),
        ("[" * 5000, "not JSON"),
        (b"\xc1", "not MessagePack"),
        ("[]", "an object"),
        (json.dumps(REPORT | {"v": 2}), "must be 1"),
        (json.dumps(REPORT | {"type": "hello"}), "hello"),
        (json.dumps(REPORT | {"mood": 1}), "mood"),
        (json.dumps(REPORT | {"step": 1.5}), "step"),
        (json.dumps(REPORT | {"state": [0, 0, 1]}), "state"),
        (json.dumps(REPORT | {"state": [0, 0, True, 0]}), "state.2"),
        (json.dumps(REPORT | {"state": [0, 0, float("nan"), 0]}), "finite"),
        (msgpack.packb(REPORT | {"state": b"\0" * 31}), "state"),
        (msgpack.packb(REPORT | {"state": np.full(4, np.inf).tobytes()}), "finite"),
    ],
)
def test_a_bad_frame_names_its_cause(frame, cause):
    with pytest.raises(codec.ProtocolError, match=cause):
        codec.decode_to_zone(frame)
