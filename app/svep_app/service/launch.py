"""A real server in a process of its own, on a loopback port."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import httpx

_READY_WITHIN = 900.0  # s; the first start on a machine compiles the kernels
_STOP_WITHIN = 15.0  # s


class LaunchError(Exception):
    """The server did not come up."""


@dataclass(frozen=True)
class LocalServer:
    url: str
    process: subprocess.Popen[str]

    @property
    def port(self) -> int:
        return int(self.url.rpartition(":")[2])


@contextmanager
def local_server(
    *flags: str, env: Mapping[str, str] | None = None, log: IO[str] | None = None
) -> Iterator[LocalServer]:
    """Run `svep serve` with these flags until the block ends. It takes no `SVEP_` settings but those in `env`."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SVEP_")}
    command = [sys.executable, "-P", "-m", "svep_app", "serve", "--port", "0", "--stop-with-stdin", *flags]
    with subprocess.Popen(
        command, env=inherited | dict(env or {}), stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
    ) as process:
        try:
            assert process.stdout
            url = process.stdout.readline().strip().rpartition(" ")[2]
            server = LocalServer(url.replace("//0.0.0.0:", "//127.0.0.1:"), process)
            _wait_until_ready(server)
            yield server
        finally:
            process.terminate()
            try:
                process.wait(_STOP_WITHIN)
            except subprocess.TimeoutExpired:
                process.kill()


def _wait_until_ready(server: LocalServer) -> None:
    deadline = time.monotonic() + _READY_WITHIN
    # The peer is our own child, whatever name its certificate has.
    with httpx.Client(trust_env=False, verify=False) as http:
        while server.url and server.process.poll() is None and time.monotonic() < deadline:
            try:
                if http.get(f"{server.url}/healthz").is_success:
                    return
            except httpx.TransportError:
                pass
            time.sleep(0.05)
    raise LaunchError("the server did not become ready; its log says why")
