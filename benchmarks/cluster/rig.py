"""NATS servers and nodes that can be killed, frozen and started again."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import httpx

from svep_app import cli

_UP_WITHIN = 60.0  # s


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def load() -> str:
    return f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}"


class Nats:
    """It syncs each write to disk, as the docs advise. `settings` are more lines of its configuration."""

    def __init__(self, folder: Path, settings: str = "", *, jetstream: bool = True) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.port, self._file = free_port(), folder / "nats.conf"
        self.url = f"nats://127.0.0.1:{self.port}"
        storage = f'jetstream {{ store_dir: "{folder}", sync_interval: always }}' * jetstream
        self._file.write_text(f"listen: 127.0.0.1:{self.port}\n{storage}\n{settings}\n")

    def __enter__(self) -> "Nats":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        program = shutil.which("nats-server", path=sysconfig.get_path("scripts")) or "nats-server"
        with self._file.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen([program, "-c", str(self._file)], stderr=log)
        deadline = time.monotonic() + _UP_WITHIN
        while self.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        raise RuntimeError(f"nats-server did not start: see {self._file.with_suffix('.log')}")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


@contextlib.contextmanager
def three_nats(folder: Path) -> Iterator[list[Nats]]:
    """A cluster of NATS servers, which outlives any one of them."""
    ports = [free_port() for _ in range(3)]
    routes = ", ".join(f"nats://127.0.0.1:{port}" for port in ports)
    with contextlib.ExitStack() as stack:
        yield [
            stack.enter_context(
                Nats(
                    folder / f"nats-{port}",
                    f"server_name: s{port}\ncluster {{ name: svep, listen: 127.0.0.1:{port}, routes: [{routes}] }}",
                )
            )
            for port in ports
        ]


class NodeProcess:
    """`svep serve --cluster`, at an address that stays the same when it is started again.

    It is forked from a process that has loaded the kernels, or fifty restarts would take most of a trial's time.
    """

    def __init__(self, name: str, cluster: str, folder: Path, flags: Sequence[str] = ()) -> None:
        self.name, self._log, port = name, folder / f"{name}.log", free_port()
        self.url = f"http://127.0.0.1:{port}"
        own = "--node", name, "--port", str(port), "--data-dir", str(folder / name)
        self._flags = "--cluster", cluster, *own, *flags

    def __enter__(self) -> "NodeProcess":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def pid(self) -> int:
        assert self._process.pid
        return self._process.pid

    def start(self) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([f"{__package__}.preloaded"])
        self._process = context.Process(target=_serve, args=(self._flags, self._log), daemon=True)
        self._process.start()
        with httpx.Client(trust_env=False, verify=False) as http:
            while self._process.is_alive():
                with contextlib.suppress(httpx.TransportError):
                    if http.get(f"{self.url}/healthz").is_success:
                        return
                time.sleep(0.1)
        raise RuntimeError(f"the node did not start: see {self._log}")

    def stop(self) -> None:
        self._process.terminate()
        self._process.join()

    def kill(self) -> None:
        self._process.kill()
        self._process.join()

    def freeze(self) -> None:
        os.kill(self.pid, signal.SIGSTOP)

    def thaw(self) -> None:
        os.kill(self.pid, signal.SIGCONT)


def _serve(flags: Sequence[str], log: Path) -> None:
    with log.open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    for name in [name for name in os.environ if name.startswith("SVEP_")]:
        del os.environ[name]
    sys.exit(cli.main(["serve", *flags]))
