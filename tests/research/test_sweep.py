"""`svep sweep`, and the Python calls and plots around it."""

import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image
from scipy import stats

from svep_app import research
from svep_app.cli import main
from svep_app.research.sweep.tables import student_t, wilson_interval
from svep_core.simulation import simulate
from tests.service.test_runs import NET, ROUTES
from tests.service.wire import eventually

ROOT = Path(__file__).parents[2]
SCENARIO = """\
name: =$short$
map: {kind: t, arm_length: 15}
flows: [{Per-Hour: 7200, end: 1.5}]
vehicles: [{id: a, from: west, speed: 10, limits: &limits {speed: [0, 12]}}, {from: east, speed: 9, limits: *limits}]
"""
VARIED = ["--vary", "network.loss=0,0.3", "--seeds", "2"]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    (path := tmp_path_factory.mktemp("sweep") / "short.yaml").write_text(SCENARIO)
    return path


@pytest.fixture(scope="module")
def swept(file):
    assert main(["sweep", str(file), *VARIED, "--jobs=1", "--keep-results", "--out", str(file.parent / "out")]) == 0
    return file.parent / "out"


def test_the_tables_have_each_run_and_the_intervals_that_scipy_gives(file, swept):
    runs, vehicles, summary = (pd.read_csv(swept / f"{name}.csv") for name in ("runs", "vehicles", "summary"))
    assert runs[["network.loss", "seed"]].to_numpy().tolist() == [[0, 0], [0, 1], [0.3, 0], [0.3, 1]]
    again = simulate(research.load(file, changes={"network.loss": 0.3}, seed=1))
    assert (runs.status[3], runs.mean_delay[3]) == ("succeeded", pytest.approx(again.mean_delay))
    assert vehicles.groupby(["network.loss", "seed"]).delay.mean().tolist() == pytest.approx(runs.mean_delay.tolist())
    row = summary.set_index(["network.loss", "measure"]).loc[0.3, "mean_delay"]
    assert (row.low, row.high) == pytest.approx(tuple(stats.ttest_1samp(runs.mean_delay[2:], 0).confidence_interval()))
    assert row.low < row.high and Image.open(swept / "sweep.png").width > 500


def test_the_intervals_are_students_and_wilsons():
    for degrees in (1, 2, 9, 499, 99_999):
        assert student_t(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), rel=1e-4)
    for count in (0, 3, 5):
        assert wilson_interval(count / 5, 5) == pytest.approx(stats.binomtest(count, 5).proportion_ci(method="wilson"))


@pytest.mark.full
def test_a_sweep_goes_on_where_it_stopped_and_a_server_gives_the_same_runs(file, swept, server, http, capsys):
    before, listed = (swept / "runs.csv").read_text(), http.get("/v1/runs").json()
    *kept, damaged = sorted((swept / "runs").glob("*-?.json"))
    damaged.write_text("{")
    written = [path.stat().st_mtime_ns for path in kept]
    assert main(["sweep", str(file), *VARIED, "--server", server.url, "--keep-results", "--out", str(swept)]) == 0
    assert "3 of 4 runs have ended before" in capsys.readouterr().err
    assert written == [path.stat().st_mtime_ns for path in kept]
    assert (swept / "runs.csv").read_text() == before
    assert len(http.get("/v1/runs").json()) == len(listed)


@pytest.mark.full
def test_an_interrupted_sweep_leaves_its_tables_and_a_changed_file_is_run_again(file, tmp_path, capsys):
    flags = ["--jobs=1", "--out", str(tmp_path)]
    with subprocess.Popen([sys.executable, "-m", "svep_app", "sweep", file, "--seeds=500", *flags]) as process:
        eventually(lambda: list(tmp_path.glob("runs/*-1.json")))
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130 and 2 <= len(pd.read_csv(tmp_path / "runs.csv")) < 500
    (changed := tmp_path / "changed.yaml").write_text(SCENARIO.replace("speed: 10", "speed: 9"))
    assert main(["sweep", str(changed), *flags]) == 0
    assert "ended before" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("network.los=0,1", "network.los: unknown field 'los' (did you mean 'loss'?)"),
        ("network.loss=0,2", "with network.loss=2: network.loss: Input should be less than or equal to 1"),
        ("network.loss=0,0.0", "network.loss: the value 0.0 is repeated"),
        ("network.loss=[0", "network.loss: '[0' is not a list"),
        ("network.loss", "network.loss: write a field and its values"),
        ("flows.1.per_hour=5", "flows.1.per_hour: flows has no item '1'"),
        ("obstacles.0.length=5", "obstacles.0.length: the file gives no list obstacles"),
        ("map.kind.size=5", "map.kind is one value"),
        ("planner.method=newton,nwton", "did you mean 'newton'"),
        ("vehicles.a.from=west,north", "with vehicles.a.from=north"),
        ("seed=1,2", "--seeds"),
    ],
)
def test_a_bad_vary_is_refused_before_any_run(file, tmp_path, capsys, vary, cause):
    assert main(["sweep", str(file), "--vary", vary, "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_one_call_loads_any_file_with_changes(file, swept, tmp_path):
    changes = {"vehicles.*.length": 4, "vehicles.a.limits.speed": [0, 11], "flows.0.per_hour": 3600}
    a, b, *_ = research.load(file, changes=changes).vehicles
    assert (a.length, b.length, a.limits.speed, b.limits.speed) == (4, 4, (0, 11), (0, 12))
    assert research.load(file, seed=1).vehicles != research.load(file, seed=2).vehicles
    assert research.load("roundabout").name == "roundabout"
    assert research.load(next(swept.glob("runs/*.gz")), changes={"duration": 7}).duration == 7

    for name, text in (("net.xml", NET), ("rou.xml", ROUTES)):
        (tmp_path / name).write_text(text, encoding="utf-8")
    sumo = research.load(tmp_path / "net.xml", tmp_path / "rou.xml", changes={"network.loss": 0.5})
    assert (sumo.vehicles[0].id, sumo.network.loss) == ("zoë", 0.5)
    few, many = (research.load(tmp_path / "net.xml", changes={"demand": n}, end=30) for n in (600, 3000))
    assert len(few.vehicles) < len(many.vehicles)


def test_a_result_gives_data_frames_and_pictures(swept, tmp_path, capsys):
    runs = pd.read_csv(swept / "runs.csv")
    result = swept / runs.result[0]
    found = research.frames(result)
    assert found.run.mean_delay[0] == pytest.approx(runs.mean_delay[0])
    assert found.steps.query("id == 'a' and t == 0").speed.item() == 10
    assert set(found.vehicles.id) == set(found.steps.id) and found.cycles.rounds.max() == runs.max_rounds[0]
    assert main(["plot", str(result), "--out", str(tmp_path / "run.svg")]) == 0
    assert "=$short$: succeeded" in (tmp_path / "run.svg").read_text()

    old = ROOT / "tests/release/9d46e14/scenario.result.json"
    (damaged := tmp_path / "damaged.json").write_text(json.dumps(json.loads(old.read_text()) | {"vehicles": 1}))
    for given, out, cause in (
        (result, "run.doc", "must be one of .png"),
        (old, "old.png", "does not carry its scenario"),
        (old.with_name("scenario.json"), "run.png", "not a result"),
        (damaged, "run.png", "damaged.json: vehicles"),
        (tmp_path / "nothing.json", "run.png", "No such file"),
    ):
        assert main(["plot", str(given), "--out", str(tmp_path / out)]) == 2
        assert cause in capsys.readouterr().err
    assert not research.frames(old, research.load(old.with_name("scenario.json"))).steps.empty


@pytest.mark.full
def test_an_animation_has_a_frame_for_each_step(swept, tmp_path):
    result = next(swept.glob("runs/*.gz"))
    assert main(["plot", str(result), "--out", str(tmp_path / "run.GIF")]) == 0
    assert Image.open(tmp_path / "run.GIF").n_frames == round(10 * research.frames(result).steps.t.max()) + 1


@pytest.mark.full
@pytest.mark.skipif(not shutil.which("ffprobe"), reason="there is no ffmpeg on the PATH")
def test_an_mp4_has_a_frame_for_each_step_in_a_form_that_browsers_play(swept, tmp_path):
    result, film = next(swept.glob("runs/*.gz")), tmp_path / "run.mp4"
    assert main(["plot", str(result), "--out", str(film)]) == 0
    (stream,) = json.loads(subprocess.check_output(["ffprobe", "-show_streams", "-of", "json", film]))["streams"]
    frames = round(10 * research.frames(result).steps.t.max()) + 1
    assert (stream["codec_name"], stream["pix_fmt"], int(stream["nb_frames"])) == ("h264", "yuv420p", frames)


def test_an_mp4_with_no_ffmpeg_says_what_is_missing(swept, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["plot", str(next(swept.glob("runs/*.gz"))), "--out", str(tmp_path / "run.mp4")]) == 2
    assert "needs ffmpeg" in capsys.readouterr().err


@pytest.mark.full
def test_the_manuals_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/research.md").read_text(encoding="utf-8"), re.DOTALL
    )
    exec(code, {})
    assert Image.open("crossing.png").width > 500
