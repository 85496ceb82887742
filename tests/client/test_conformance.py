"""`svep check-client` on good clients, and on clients with one fault each."""

import asyncio
import json
import math
import time

import pytest

from svep_app.tools.conformance.host import examination
from svep_app.tools.fleet.stream import setting_out
from svep_client import Endpoint, Route, drive
from tests.client.plain import PlainClient
from tests.clockwork import now, run_on_own_clock

ROUTE = {"centerline": [[0, 0], [48, 0]], "width": 3.5}


class TakesLateCommits(PlainClient):
    def may_take(self, commit):
        return commit["cycle"] == self.answered[0] != self.holding


class TakesStaleCommits(PlainClient):
    def may_take(self, commit):
        return commit["cycle"] > (self.holding or 0) and self.step() < commit["start"]


class TakesOldCommitsAgain(PlainClient):
    taken = frozenset()

    def may_take(self, commit):
        return super().may_take(commit) or commit["cycle"] in self.taken

    def take(self, commit):
        self.taken |= {commit["cycle"]}
        super().take(commit)


class TakesNoCommit(PlainClient):
    def may_take(self, commit):
        return False


class HoldsWhatItProposed(PlainClient):
    def answer(self, request):
        claim = self.answered and self.answered[0]
        return super().answer(request) | {"holding": claim}


class AnswersOldRounds(PlainClient):
    def is_news(self, request):
        return not (self.exits and request["start"] >= self.end)


class NeverAnswers(PlainClient):
    def is_news(self, request):
        return False


class AcceleratesTooHard(PlainClient):
    def trajectory(self, request):
        return [*super().trajectory(request)[:-1], [9.0, 0.0]]


class SendsTwentyControls(PlainClient):
    def trajectory(self, request):
        return [*super().trajectory(request), [0.0, 0.0]]


class SendsTheWholeMatrix(PlainClient):
    def answer(self, request):
        return super().answer(request) | {"sensitivity": [0.0] * (3 * len(request["probes"])) ** 2}


class SendsNegativeSensitivity(PlainClient):
    def answer(self, request):
        size = 3 * len(request["probes"])
        return super().answer(request) | {"sensitivity": [-float(r == c) for r in range(size) for c in range(r, size)]}


class SendsAnOutlookThatGoesBack(PlainClient):
    def answer(self, request):
        identity = [float(row == column) for row in range(16) for column in range(row, 16)]
        far = {"outlook": [[16.0 - n, 1.0 + n] for n in range(16)], "outlook_sensitivity": identity}
        return super().answer(request) | (far if "tolls" in request else {})


class ComesBackAsANewTrip(PlainClient):
    def join(self):
        self.trip += 1
        return super().join()


class ComesBackWithoutItsPlan(PlainClient):
    def join(self):
        return super().join() | {"controls": None}


class NeverComesBack(PlainClient):
    async def run(self, url):
        await asyncio.gather(self.talk(url), return_exceptions=True)


class UsesUnixTime(PlainClient):
    def step(self):
        return math.floor(time.time() / 0.1)


class NeverReports(PlainClient):
    def report(self, step):
        return None


class CruisesOnInSilence(PlainClient):
    def take(self, commit):
        super().take(commit | {"controls": [[max(a, 0), steering] for a, steering in commit["controls"]]})


class NeverLeaves(PlainClient):
    def tick(self, step):
        return self.report(step) if self.is_welcome else None


class AddsAField(PlainClient):
    def encode(self, message):
        return json.dumps({"v": 1} | message | ({"colour": "red"} if message["type"] == "report" else {}))


FAULTS = {
    TakesLateCommits: "late commit",
    TakesStaleCommits: "stale commit",
    TakesOldCommitsAgain: "repeated commit",
    TakesNoCommit: "commit",
    HoldsWhatItProposed: "holding",
    AnswersOldRounds: "stale round",
    NeverAnswers: "answers",
    AcceleratesTooHard: "controls",
    SendsTwentyControls: "controls",
    SendsTheWholeMatrix: "sensitivity",
    SendsNegativeSensitivity: "sensitivity",
    SendsAnOutlookThatGoesBack: "tolls",
    ComesBackAsANewTrip: "reconnect",
    ComesBackWithoutItsPlan: "reconnect",
    NeverComesBack: "reconnect",
    UsesUnixTime: "clock",
    NeverReports: "reports",
    CruisesOnInSilence: "tracking",
    NeverLeaves: "leave",
    AddsAField: "messages",
}
CONSEQUENCES = {AddsAField: {"reports"}, CruisesOnInSilence: {"reconnect"}}


async def examined(start):
    async with examination() as exam:
        client = asyncio.create_task(start(exam))
        await exam.run(patience=20)
        client.cancel()
        await asyncio.wait([client])
    return exam.findings


def plain(kind):
    return lambda exam: kind(ROUTE, [0, 0, 4, 0], 4).run(exam.url)


def sdk(binary):
    return lambda exam: drive(Endpoint(exam.zone, binary=binary), setting_out("car", Route(**ROUTE), 4.0), clock=now)


@pytest.fixture(scope="module")
def findings():
    """The examiner judges by deadlines, so it runs on a clock that waits for a busy machine."""
    clients = {kind: plain(kind) for kind in (PlainClient, *FAULTS)} | {"binary": sdk(True), "json": sdk(False)}

    async def examine_all():
        return await asyncio.gather(*map(examined, clients.values()))

    return dict(zip(clients, run_on_own_clock(examine_all()), strict=True))


@pytest.mark.parametrize("client", [PlainClient, "binary", "json"])
def test_a_good_client_passes(findings, client):
    assert findings[client].has_passed, findings[client].table()


@pytest.mark.parametrize("client", ["binary", "json"])
@pytest.mark.parametrize("check", ["sensitivity", "tolls"])
def test_the_sdk_gives_way_as_its_sensitivity_promises(findings, client, check):
    found = findings[client].by_check[check]
    assert found.verdict == "passed"
    assert ", so " not in found.detail


@pytest.mark.parametrize("client", FAULTS)
def test_a_faulty_client_is_told_of_its_fault_and_of_no_other(findings, client):
    failed = {check for check, found in findings[client].by_check.items() if found.verdict == "failed"}
    assert failed == {FAULTS[client], *CONSEQUENCES.get(client, ())}, findings[client].table()
    assert not findings[client].has_passed
