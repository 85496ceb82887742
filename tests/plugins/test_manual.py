"""The how-to for a passing order, done as it is written by somebody who has only a wheel."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.full


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_how_to_runs_from_an_installed_wheel_outside_the_checkout(tmp_path):
    (work := tmp_path / "work").mkdir()
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
    environment["PATH"] = f"{tmp_path / 'venv/bin'}{os.pathsep}{os.environ['PATH']}"

    def do(*command):
        done = subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    do(sys.executable, "-m", "venv", tmp_path / "venv")
    do("pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    do("pip", "install", "--constraint", ROOT / "constraints.txt", f"{next(tmp_path.glob('svep-*.whl'))}[research]")
    assert do("python", "-c", "import svep_core; print(svep_core.__file__)").startswith(str(tmp_path))

    rule, analysis = blocks("how-to/order-rule.md", "python")
    (work / "mine.py").write_text(rule, encoding="utf-8")
    for commands in blocks("how-to/order-rule.md", "sh"):
        do("sh", "-ec", commands)
    assert "mine:nearest_first" in do("python", "-c", analysis)

    runs = pd.read_csv(work / "study/runs.csv")
    assert len(runs) == 36 and set(runs.status) == {"succeeded"}
    delays = runs.groupby("planner.order").mean_delay.mean()
    assert delays.nunique() == 4 and delays["priced"] < delays["first-come"] < delays["signal"]
    assert all(Image.open(work / name).width > 500 for name in ("study/sweep.png", "once/time-space.png"))
