import numba

from svep_app.tools.fleet import kernels


def test_the_user_is_told_once_if_kernels_are_compiled(monkeypatch, capsys):
    monkeypatch.setattr("svep_core.simulation.warm_up.warm_up", lambda: [numba.njit(lambda: 1)() for _ in range(2)])
    kernels.prepare_kernels()
    assert capsys.readouterr().err.count("Compiling") == 1


def test_nothing_is_said_if_they_are_ready(capsys):
    kernels.prepare_kernels()
    assert capsys.readouterr().err == ""
