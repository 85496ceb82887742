"""Somebody who types a page's commands into a terminal, one after another."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

from benchmarks.cluster.rig import free_port
from tests.manual.pages import ROOT

MAKE = f"make -f {ROOT}/Makefile VENV={sys.prefix} -o {sys.prefix}/.installed -o {sys.prefix}/.developing"
_STAYS_UP = re.compile(r"(svep serve|make serve|svep gateway|nats-server)\b")
_PATIENCE = 1800  # s; the first start on a machine compiles the kernels


class Reader(contextlib.ExitStack):
    """Variables and the working directory last from one command to the next. Servers stay up until the block ends.

    Only the addresses differ from the page: every port is a free one, and all that listens does so on loopback.
    """

    def __init__(self, folder):
        super().__init__()
        self.folder, self._servers = folder, {}
        self._ports = {port: str(free_port()) for port in ("8000", "8001", "8002", "4222", "4400")}
        (folder / ".curlrc").write_text("fail-with-body\nsilent\nshow-error\n")
        self._variables = {name: value for name, value in os.environ.items() if not name.startswith("SVEP_")} | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PWD": str(folder),
            "SVEP_PORT": self._ports["8000"],
            "CURL_HOME": str(folder),
            "no_proxy": "127.0.0.1,localhost",
        }

    def save(self, name, text):
        Path(self._variables["PWD"], name).write_text(self._here(text), encoding="utf-8")

    def type(self, command):
        if _STAYS_UP.match(command):
            return self._start(command)
        script = f"{self._here(command)}\nenv -0 >{self.folder}/.variables"
        with self._shell(script, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as shell:
            output = shell.communicate(timeout=_PATIENCE)[0]
        print(f"$ {command}\n{output[-2000:]}")
        assert shell.returncode == 0, command
        self._variables = dict(pair.split("=", 1) for pair in (self.folder / ".variables").read_text().split("\0")[:-1])

    def _start(self, command):
        """In a terminal of its own. One that needs the port of an earlier one takes its place."""
        port = {"nats-server": "4222", "svep gateway": "4400"}.get(_STAYS_UP.match(command)[0], "8000")
        port = self._ports[named[1] if (named := re.search(r"--port (\d+)", command)) else port]
        if port in self._servers:
            self._servers[port].close()
        print(f"$ {command}")
        self._servers[port] = terminal = self.enter_context(contextlib.ExitStack())
        server = terminal.enter_context(self._shell(f"exec {self._here(command)}"))
        deadline = time.monotonic() + _PATIENCE
        while not self._is_up(command, port):
            assert server.poll() is None and time.monotonic() < deadline, command
            time.sleep(0.1)

    def _is_up(self, command, port):
        with contextlib.suppress(OSError, httpx.TransportError):
            if command.startswith("nats-server"):
                socket.create_connection(("127.0.0.1", int(port))).close()
                return True
            if gateway := re.match(r"svep gateway (\S+)", self._here(command)):
                return bool(httpx.get(f"{gateway[1]}/obstacles", trust_env=False).json()["sensors"])
            return httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False).is_success
        return False

    @contextlib.contextmanager
    def _shell(self, script, **options):
        """It has a process group of its own, which ends with it."""
        command, place = ["bash", "-aeo", "pipefail", "-c", script], {"cwd": self._variables["PWD"]}
        with subprocess.Popen(
            command, env=self._variables, stdin=subprocess.DEVNULL, process_group=0, **place, **options
        ) as shell:
            try:
                yield shell
            finally:
                if shell.poll() is None:
                    os.killpg(shell.pid, signal.SIGTERM)

    def _here(self, text):
        text = re.sub(r"^make\b", MAKE, text).replace("--host 0.0.0.0", "--host 127.0.0.1")
        return re.sub(rf"(?<=[: ])({'|'.join(self._ports)})\b", lambda port: self._ports[port[1]], text)
