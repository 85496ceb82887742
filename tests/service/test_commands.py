import gzip
import json
import socket
import subprocess
import sys

import pytest

from svep_app.cli import main
from tests.service.wire import SHORT


def write(path, scenario):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(scenario))
    return str(path)


def result(folder, stem):
    return json.loads((folder / f"{stem}.result.json").read_text())


def svep(*arguments):
    """`serve` takes over the logging and the signals of its process."""
    return subprocess.run([sys.executable, "-m", "svep_app", *map(str, arguments)], capture_output=True, text=True)


def test_a_run_is_deterministic_and_takes_a_method_and_formats(tmp_path):
    file = write(tmp_path / "a.b.json", SHORT)
    for out, flags in (("one", ["--format=csv"]), ("two", []), ("paper", ["--method=paper"])):
        assert main(["run", file, "--out", str(tmp_path / out), *flags]) == 0
    one, two, paper = (result(tmp_path / out, "a.b")["vehicles"] for out in ("one", "two", "paper"))
    assert one == two != paper
    assert sorted(path.name for path in (tmp_path / "one").iterdir()) == ["a.b.csv", "a.b.result.json"]


def test_a_failed_run_exits_with_1_and_keeps_its_trajectories(tmp_path):
    assert main(["run", write(tmp_path / "a.json", SHORT | {"duration": 1}), "--out", str(tmp_path)]) == 1
    assert len(result(tmp_path, "a")["vehicles"][0]["controls"]) == 10


def test_a_bad_file_exits_with_2_and_loses_no_other_result(tmp_path, capsys):
    files = [
        write(tmp_path / "bad.json", SHORT | {"durations": 1}),
        "missing.json",
        write(tmp_path / "good.json", SHORT),
    ]
    assert main(["run", *files, "--out", str(tmp_path / "out")]) == 2
    assert result(tmp_path / "out", "good")["status"] == "succeeded"
    errors = capsys.readouterr().err
    assert "bad.json: refused: durations: unknown field" in errors
    assert "missing.json: refused: No such file" in errors


@pytest.mark.parametrize(("second", "cause"), [("b/x.yaml", "would both be written"), ("x.result.json", "overwrite")])
def test_results_that_would_clash_are_refused_before_anything_runs(tmp_path, capsys, second, cause):
    assert (
        main(["run", write(tmp_path / "x.json", SHORT), write(tmp_path / second, SHORT), "--out", str(tmp_path)]) == 2
    )
    assert cause in capsys.readouterr().err


def test_a_scenario_runs_over_real_websockets(tmp_path):
    assert main(["run", write(tmp_path / "a.json", SHORT), "--out", str(tmp_path), "--transport=websocket"]) == 0
    assert [trip["arrived"] > 0 for trip in result(tmp_path, "a")["vehicles"]] == [True, True]


def test_a_replay_reads_a_recording_however_it_was_saved_and_finds_an_overlap(http, finished, tmp_path, capsys):
    text, path = http.get(f"{finished}/recording").text, tmp_path / "recording"
    outputs = set()
    for data in (text.encode(), gzip.compress(text.encode("utf-8-sig")), text.replace("\n", "\r\n").encode("utf-16")):
        path.write_bytes(data)
        assert main(["replay", str(path), "--vehicle=east"]) == 0
        outputs.add(capsys.readouterr().out)
    (output,) = outputs
    assert "0.0  east  driving  x=-18.00 y=-1.75 speed=10.00" in output
    path.write_text(text.replace('"width":1.8', '"width":18'))
    assert main(["replay", str(path)]) == 1
    path.write_text(text[:-20])
    assert main(["replay", str(path)]) == 2
    assert f"line {len(text.splitlines())}: not a frame" in capsys.readouterr().err


def test_a_server_that_cannot_start_says_why(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, cause in [
            ([f"--port={taken.getsockname()[1]}"], "cannot listen on 127.0.0.1"),
            (["--max-zones=0"], "not a positive whole number"),
            ([f"--tls-cert={write(tmp_path / 'cert', {})}"], "not a PEM certificate"),
            (["--port=0", f"--zone={write(tmp_path / 'z.json', {'map': 'maze'})}"], "z.json: map: there is no map"),
        ]:
            outcome = svep("serve", *flags)
            assert (outcome.returncode, "Traceback" in outcome.stderr) == (2, False)
            assert cause in outcome.stderr
