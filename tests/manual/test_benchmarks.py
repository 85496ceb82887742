"""Every `make` target and benchmark that the manual names exists, and runs. Each is run at its smallest size."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.manual.pages import PAGES, ROOT, quoted
from tests.manual.reader import MAKE

NOT_HERE = {
    r"make (test|full-tests|drills|lowest|lint)\b": "these run the tests themselves, and .ci/run runs three of them",
    r"make (demo|serve)\b": "test_pages.py runs them with the README",
    r"make (lock|manual)\b": "they write files of the repository; test_reference.py checks what the second writes",
    r"make mutants": "it installs mutmut, and has no small size",
    r"make figures$": "it takes hours, and is the same benchmarks as its sample",
    r".* --judge ": "CommonRoad's checker needs a package that is free only for non-commercial use",
}
# What to add to a command, by the first of these patterns that it has.
SMALLEST = {
    r"benchmarks\.release": "start --sample",
    r"benchmarks\.people cost": "--seeds 1",
    r"benchmarks\.(people|streets)": "--sample --seeds 1",
    r"benchmarks\.(accept|prices|speed|figures)": "--sample",
    r"benchmarks\.protocol": "'a cycle is opened twice'",
    r"benchmarks\.adversary": "--episodes 10 --no-flaws --jobs 1",
    r"benchmarks\.crossings": "--count 100",
    r"benchmarks\.tight": "--games 3",
    r"benchmarks\.mixed": "--seconds 20 --shares 0.5 --seeds 1",
    r"benchmarks\.scenes": "--scenes 1",
    r"benchmarks\.overload": "--busy 1 --runs 1",
    r"benchmarks\.live": "--vehicles 5 --minutes 0.1",
    r"benchmarks\.isolation": "--vehicles 4 --seconds 3",
    r"benchmarks\.stops": "--seeds 1",
    r"benchmarks\.maps bridge": "--seconds 10",
    r"benchmarks\.cluster failover": "--kills 1 --freezes 0 --drains 0",
    r"benchmarks\.cluster corridor": "--minutes 0.2 --rate 2400",
    r"benchmarks\.cluster costs": "--seconds 2",
    r"tests\.soak": "--hours 0.05",
    r"svep experiments": "--runs 1 --out {folder}",
}
NAMED = sorted({text for page in PAGES for text in quoted(page) if re.match(r"make \w|python -m benchmarks\.", text)})


def what_it_runs(command):
    """The last line of a target's recipe."""
    dry_run = re.sub(r"^make", f"{MAKE} --dry-run --no-print-directory", command)
    return subprocess.check_output(shlex.split(dry_run), cwd=ROOT, text=True).splitlines()[-1]


def test_make_serve_keeps_its_data():
    assert what_it_runs("make serve").endswith("svep serve --data-dir svep-data")


def test_every_target_and_benchmark_exists():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
    modules = [f"benchmarks.{path.stem}" for path in (ROOT / "benchmarks").iterdir()]
    assert [
        text
        for text in NAMED
        if text.removeprefix("python -m").removeprefix("make").split()[0] not in targets + modules
    ] == []


@pytest.mark.full
@pytest.mark.parametrize("command", [text for text in NAMED if not any(re.match(start, text) for start in NOT_HERE)])
def test_it_runs_to_its_end(command, tmp_path):
    """It may miss its target: a sample is too small for some, and others depend on the machine's speed."""
    line = what_it_runs(command) if command.startswith("make") else command.replace("python", sys.executable, 1)
    if re.search(r"benchmarks\.(mixed|maps)", line):
        pytest.importorskip("sumo")
    smallest = next((flags for pattern, flags in SMALLEST.items() if re.search(pattern, line)), "")
    ran = subprocess.run(
        shlex.split(f"{line} {smallest.format(folder=tmp_path)}"), cwd=ROOT, capture_output=True, text=True
    )
    print(ran.stdout, ran.stderr)
    assert ran.returncode in (0, 1) and ran.stdout and "Traceback" not in ran.stderr
