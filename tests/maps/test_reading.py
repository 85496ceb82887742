import codecs
import gzip
import importlib.util
import json
import subprocess
import sys

import pytest
from pydantic import ValidationError

from svep_app.formats import File, load_scenario, read_document
from svep_app.maps import InputError
from svep_app.maps.errors import real_faults
from svep_core.simulation.scenario import Scenario
from tests.maps.files import commonroad, crossroads, lanelet, problem

CAR = {"id": "Zoë", "state": {"x": 0, "y": 0, "speed": 5, "yaw": 0}, "target_speed": 5}
ROUTE = {"route": {"centerline": [[0, 0], [40, 0]], "width": 3.5}}
FILES = {
    "json": (json.dumps({"duration": 20, "vehicles": [CAR | ROUTE]}, ensure_ascii=False, indent=1), None),
    "yaml": ("name: Café\nmap: t\nvehicles:\n  - {id: Zoë, from: south, turn: left}\n", None),
    "commonroad": (commonroad(lanelet(1, [0, 60]), problem(7, 5, 1), name="DEU_Köln-1"), None),
    "sumo": (crossroads(centre="Étoile"), '<routes>\n<trip id="Zoë" depart="0" from="Win" to="Nout"/>\n</routes>'),
}
SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", FILES)
def test_however_a_file_was_saved_it_gives_the_same_scenario(kind, saving):
    text, routes = FILES[kind]
    plain, saved = (
        load_scenario(save(text), "données", [File("r", save(routes))] if routes else [])
        for save in (str.encode, SAVINGS[saving])
    )
    assert saved == plain
    assert "Zoë" in saved.scenario.model_dump_json() or "Köln" in saved.scenario.name


def test_xml_may_declare_a_code_page():
    text = FILES["commonroad"][0].replace("UTF-8", "ISO-8859-1")
    assert "Köln" in load_scenario(text.encode("latin-1"), "x").scenario.name


def test_an_undeclared_code_page_is_not_guessed():
    with pytest.raises(InputError, match=r"a.yaml, line 1: byte 0xe9 is not UTF-8"):
        load_scenario(FILES["yaml"][0].encode("cp1252"), "a.yaml")


def test_yaml_scalars_mean_what_they_look_like():
    text = b"{a: no, b: 010, c: 1e3, d: '7', e: true, f: ~, g: 2024-01-02, h: 1:30}"
    expected = {"a": "no", "b": 10, "c": 1000.0, "d": "7", "e": True, "f": None, "g": "2024-01-02", "h": "1:30"}
    assert read_document(text, "a.yaml") == expected


def test_yaml_anchors_and_merges_save_typing():
    assert read_document(b"a: &car {x: 1, y: 2}\nb: {<<: *car, y: 3}", "a")["b"] == {"x": 1, "y": 3}


def doubling(levels):
    rows = [f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]" for n in range(levels)]
    return "\n".join(["k0: &k0 [1, 1]", *rows]).encode()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n", "empty"),
        (b'{"a": 1,\n "b": }', "line 2, column 7: bad JSON"),
        (b'{"a": 1, "a": 2}', "'a' is repeated"),
        (b'{"a": "\\ud800"}', "surrogate"),
        (b"a: 1\na: 2", "line 2: the key 'a' is repeated"),
        (b"a: [1\nb: 2", "line 2: bad YAML"),
        (b"a: 1\n---\nb: 2", "2 YAML documents"),
        (b"a: !!python/name:os.getcwd", "tag"),
        (b"a: &a [*a]", "no finished anchor"),
        (b"[" * 40 + b"]" * 40, "nested"),
        (b"[" * 100_000, "nested"),
        (b"a: " + b"[" * 100_000, "nest"),
        (doubling(30), "aliases expand"),
        (b"\x1f\x8b\x08junk", "gzip"),
        (b"a: \x01", "neither JSON nor YAML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_document_gets_its_cause(data, message):
    with pytest.raises(InputError, match=f"^file.*{message}"):
        read_document(data, "file")


def test_the_size_limit_holds_after_unpacking():
    with pytest.raises(InputError, match="limit of 1000 bytes"):
        load_scenario(gzip.compress(b" " * 100_000), "a.gz", max_bytes=1000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE net [<!ENTITY a "aaaa">]><net>&a;</net>', "entities"),
        ('<!DOCTYPE net [<!ENTITY a SYSTEM "other.xml">]><net>&a;</net>', "entities"),
        ("<net>" + "<a>" * 100, "nested"),
        ("<routes/>", "SUMO route file"),
        ("<OpenSCENARIO/>", "is not CommonRoad, SUMO, Lanelet2"),
        ("just words", "not a scenario"),
    ],
)
def test_a_file_that_is_no_scenario_says_what_it_is(text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(text.encode(), "file")


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'svep\[maps\]'"):
        load_scenario(FILES["commonroad"][0].encode(), "a.xml")


def test_built_in_maps_need_no_extra():
    program = """if True:
        import sys
        sys.modules.update(shapely=None, scipy=None)
        from svep_app.formats import load_scenario
        for kind in ("four-way", "t", "roundabout", "on-ramp"):
            load_scenario(b"{map: %b, flows: [{per_hour: 3000}]}" % kind.encode(), "a.yaml")
    """
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_list_whose_only_item_is_bad_is_not_also_called_too_short():
    with pytest.raises(ValidationError) as caught:
        Scenario.model_validate({"duration": 1, "vehicles": [{"id": "a"}]})
    assert {fault["type"] for fault in real_faults(caught.value.errors())} == {"missing"}
