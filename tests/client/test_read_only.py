import os
import shutil
import subprocess
import sys
from pathlib import Path

import svep_core


def test_the_sdk_works_where_no_cache_can_be_written(tmp_path):
    """A file stands wherever numba would make its folder, which stops root too."""
    copy = tmp_path / "svep_core"
    shutil.copytree(Path(svep_core.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(copy.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
    script = (
        "import numpy, svep_client; from svep_core.model.bicycle import advance;"
        "state = numpy.array([0.0, 0, 10, 0]); advance(state.copy(), 0.0, 0.0, 2.7, 0.0, 0.1, state); print(state[0])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment | {"HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout == "1.0\n", done.stderr
    assert done.stderr.count("set NUMBA_CACHE_DIR") == 1
