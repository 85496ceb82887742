import os
import subprocess
import sys

from svep_app.service.workers import kernels


def test_a_warm_cache_starts_no_other_process(monkeypatch):
    kernels.load_kernels()
    started = []
    monkeypatch.setattr(subprocess, "run", lambda command, **_: started.append(command))
    kernels.compile_elsewhere()
    assert started == []


def test_a_cold_cache_is_filled_by_another_process(tmp_path):
    script = (
        "import subprocess; from svep_app.service.workers import kernels;"
        "subprocess.run = lambda command, **_: print(command[-1]); kernels.compile_elsewhere()"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert "compile_kernels()" in done.stdout
