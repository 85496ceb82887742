import numba
from numba.core.compiler_lock import global_compiler_lock

from svep_app import kernels


def test_the_user_is_told_once_if_kernels_are_compiled(monkeypatch, capsys):
    monkeypatch.setattr(kernels, "cores", lambda: 1)
    monkeypatch.setattr(kernels, "warm_up", lambda: [numba.njit(lambda: 1)() for _ in range(2)])
    kernels.prepare_kernels()
    assert capsys.readouterr().err.count("Compiling") == 1


def test_nothing_is_said_if_they_are_ready(capsys):
    kernels.prepare_kernels()
    assert capsys.readouterr().err == ""


def test_the_timer_stands_still_while_a_kernel_is_compiled(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(kernels.time, "perf_counter", lambda: now[0])
    with kernels.kernels_on_demand() as timer:
        now[0] += 1
        with global_compiler_lock, global_compiler_lock:
            now[0] += 60
        now[0] += 2
        assert timer() == 3
