"""NATS servers and nodes that can be killed, frozen and started again."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sysconfig
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from svep_app.service.launch import LocalServer, local_server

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
    """`svep serve --cluster`, at an address that stays the same when it is started again."""

    def __init__(self, name: str, cluster: str, folder: Path, flags: Sequence[str] = ()) -> None:
        self.name, self.log, port = name, folder / f"{name}.log", free_port()
        self.url = f"http://127.0.0.1:{port}"
        own = "--node", name, "--port", str(port), "--data-dir", str(folder / name)
        self._flags = "--cluster", cluster, *own, *flags
        self._running = contextlib.ExitStack()

    def __enter__(self) -> "NodeProcess":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        log = self._running.enter_context(self.log.open("a"))
        self.server: LocalServer = self._running.enter_context(local_server(*self._flags, log=log))

    def stop(self) -> None:
        self.thaw()
        self._running.close()

    def kill(self) -> None:
        self.server.process.kill()
        self._running.close()

    def freeze(self) -> None:
        self.server.process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self.server.process.send_signal(signal.SIGCONT)
