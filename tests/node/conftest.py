"""Starts the JavaScript vehicle, and the commands that it is tested against, as processes."""

import contextlib
import os
import shutil
import signal
import subprocess
import sysconfig
from pathlib import Path

import pytest

CLIENT = Path(__file__).parents[2] / "clients" / "node"


@pytest.fixture(scope="session")
def svep():
    return Path(sysconfig.get_path("scripts")) / "svep"


@pytest.fixture(scope="session")
def node_vehicle(tmp_path_factory):
    """The command that starts the client."""
    if shutil.which("node") is None:
        if os.environ.get("CI") == "true":
            pytest.fail("CI must have Node.js")
        pytest.skip("Node.js is not installed")
    client = CLIENT
    if not (CLIENT / "node_modules" / "ws").exists():
        # In a copy, because parallel test workers would delete each other's node_modules.
        client = shutil.copytree(CLIENT, tmp_path_factory.mktemp("node") / "client")
        subprocess.run(["npm", "ci", "--no-audit", "--no-fund"], cwd=client, check=True, timeout=300)
    return ["node", client / "main.js"]


@pytest.fixture(scope="module")
def spawn():
    """`spawn(*command, token=...)` gives a process whose output and errors are both on its `stdout`."""

    def end(process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)

    def start(*command, token=None):
        env = {name: value for name, value in os.environ.items() if not name.startswith("SVEP_")}
        if token is not None:
            env["SVEP_TOKEN"] = token
        process = subprocess.Popen(
            command, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True
        )
        stack.enter_context(process)
        stack.callback(end, process)
        return process

    with contextlib.ExitStack() as stack:
        yield start
