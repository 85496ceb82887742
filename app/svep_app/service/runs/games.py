"""One game, from a request's body to the reply's."""

import time

from svep_app.formats.documents import read_document
from svep_app.service.errors import refusing
from svep_core.simulation.single_game import GameRequest, play
from svep_core.simulation.warm_up import warm_up

MAX_BYTES = 4 * 2**20

_SMALL = 64 * 2**10  # bytes
_QUICK = 0.05  # s


class _TakesTooLong(Exception):
    pass


def solve(body: bytes) -> bytes:
    request = _request(body)
    warm_up()  # or `critical_ms` would count the loading of the kernels
    return play(request, time.perf_counter).model_dump_json().encode()


def solve_if_quick(body: bytes) -> bytes | None:
    """Most games take less time than a worker does to start. Gives up on any that would hold the caller up."""
    if len(body) > _SMALL or not body.lstrip().startswith(b"{"):
        return None
    deadline = time.perf_counter() + _QUICK

    def timer() -> float:
        if (now := time.perf_counter()) > deadline:
            raise _TakesTooLong
        return now

    request = _request(body)
    try:
        return play(request, timer).model_dump_json().encode() if request.planner.solver == "daqp" else None
    except _TakesTooLong:
        return None


def _request(body: bytes) -> GameRequest:
    with refusing():
        return GameRequest.model_validate(read_document(body, "the body", MAX_BYTES))
