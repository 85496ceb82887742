"""Each way to install that the manual gives leads to a demo that runs, away from the clone.

Each makes a new environment from the package index, at the same path, so that only the first compiles the kernels.
They install the last commit, and not what has yet to be committed.
"""

import shutil
import subprocess

import pytest

from tests.manual.pages import ROOT, blocks, commands
from tests.manual.reader import Reader

FROM_A_CLONE, FROM_GIT, AS_A_WHEEL, _ = (commands(block) for block in blocks("docs/how-to/install.md"))
NEW_ENVIRONMENT, *_, DEMO = FROM_A_CLONE
WAYS = {"wheel": AS_A_WHEEL, "git": FROM_GIT, "clone": FROM_A_CLONE[1:-1]}


@pytest.mark.full
@pytest.mark.parametrize("way", WAYS)
def test_it_installs_and_runs_the_demo_once_the_clone_is_gone(way, tmp_path, tmp_path_factory):
    clone, home = tmp_path / "clone", tmp_path_factory.getbasetemp() / "installed"
    shutil.rmtree(home, ignore_errors=True)
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    home.mkdir()
    with Reader(home) as reader:
        reader.type(f"unset PYTHONPATH; NUMBA_CACHE_DIR={home}-kernels SVEP_GIT_URL={clone.as_uri()}")
        reader.type(NEW_ENVIRONMENT)
        reader.type(f"cd {home if way == 'git' else clone}")
        for command in WAYS[way]:
            reader.type(command)
        reader.type(f"cd {home}")
        shutil.rmtree(clone)
        reader.type(f'test "$(command -v svep)" = {home}/.venv/bin/svep')
        reader.type(DEMO)
        reader.type("svep run paper-merge-3 --out out")  # the examples are installed too
        reader.type("svep serve")
        reader.type("curl 127.0.0.1:8000/ 127.0.0.1:8000/viewer/main.js >page")  # and so is the web page
    assert "<svg" in (home / "svep-demo.svg").read_text(encoding="utf-8")
