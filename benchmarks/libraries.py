"""What it would cost to replace our own code with a library: `python -m benchmarks.libraries`.

It needs `pip install loky ruamel.yaml networkx pydantic-settings shapely`. Each figure is CPU time, and the
best of three.
"""

import importlib
import os
import resource
import signal
import subprocess
import sys
import time
import timeit
from collections.abc import Callable

import numpy as np

from svep_app.formats.documents import parse_document
from svep_app.maps.geometry import lines


def milliseconds(work: Callable[[], object]) -> float:
    return 1e3 * min(timeit.repeat(work, number=1, repeat=3, timer=time.process_time))


def import_milliseconds(module: str) -> float:
    def started_with(code: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, "-c", code], check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return 1e3 * (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)

    return min(started_with(f"import {module}") for _ in range(3)) - min(started_with("pass") for _ in range(3))


def calls_lost_with_one_worker(workers: int) -> int:
    """Of one call on each of loky's workers, how many fail when one worker is killed, as for a cancelled run."""
    with importlib.import_module("loky").ProcessPoolExecutor(workers) as pool:
        victim = pool.submit(os.getpid).result()
        calls = [pool.submit(time.sleep, 3) for _ in range(workers)]
        time.sleep(1.5)
        os.kill(victim, signal.SIGKILL)
        return sum(call.exception() is not None for call in calls)


def main() -> None:
    text = "vehicles:\n" + "".join(f"  - {{id: car{n}, from: west, speed: 10, enter: {n}.5}}\n" for n in range(2000))
    ruamel = importlib.import_module("ruamel.yaml").YAML(typ="safe")
    ours, theirs = milliseconds(lambda: parse_document(text, "a.yaml")), milliseconds(lambda: ruamel.load(text))
    print(f"2000 vehicles in YAML: ours {ours:.0f} ms, ruamel.yaml {theirs:.0f} ms")

    shapely = importlib.import_module("shapely")
    points = np.linspace(0, 200, 400) + 5j * np.sin(np.linspace(0, 6, 400))
    line, along = shapely.LineString(lines.to_pairs(points)), lines.stations(points)
    ours = milliseconds(lambda: lines.sample(0.99 * along, along, points))
    theirs = milliseconds(lambda: shapely.line_interpolate_point(line, 0.99 * along))
    print(f"400 points along a line: ours {ours:.2f} ms, shapely {theirs:.2f} ms")

    print(f"killing one of loky's 4 workers fails {calls_lost_with_one_worker(4)} of their 4 calls")

    for module in ("networkx", "pydantic_settings", "svep_app.commands.serve"):
        print(f"import {module}: {import_milliseconds(module):.0f} ms")


if __name__ == "__main__":
    main()
