import codecs
import gzip
import importlib.util
import re
import subprocess
import sys

import pytest
from pydantic import ValidationError

from svep_app.formats import File, load_scenario, read_document, xmltree
from svep_app.maps import ImportOptions, InputError
from svep_app.maps.errors import real_faults
from svep_core.simulation.scenario import Scenario
from tests.maps.samples import SAMPLES

BRIEFLY = ImportOptions(end=5)
SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-32 unmarked": lambda text: text.encode("utf-32-be"),
    "old mac line ends": lambda text: text.replace("\n", "\r").encode("utf-32-le"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_however_a_file_was_saved_it_gives_the_same_scenario(kind):
    sample = SAMPLES[kind]
    if sample.needs:
        pytest.importorskip(sample.needs)
    plain, *others = (
        load_scenario(save(sample.text), "données", [File("r", save(sample.routes))] if sample.routes else [], BRIEFLY)
        for save in (str.encode, *SAVINGS.values())
    )
    assert [saving for saving, saved in zip(SAVINGS, others, strict=True) if saved != plain] == []
    assert sample.needs or re.search("Zoë|Köln|Süd", repr(plain))


@pytest.mark.parametrize("root", ["commonRoad", "net", "osm", "OpenDRIVE", "configuration"])
def test_a_file_that_is_too_deep_or_too_large_is_refused_before_it_is_read_to_its_end(root, monkeypatch):
    # Neither is closed, so a parser that got to the end would speak of bad XML.
    with pytest.raises(InputError, match="nested more than 32 deep"):
        load_scenario(f"<{root}>{'<a>' * 100_000}".encode(), "file")
    monkeypatch.setattr(xmltree, "MAX_ELEMENTS", 1000)
    with pytest.raises(InputError, match="more than 1000 elements"):
        load_scenario(f"<{root}>{'<a/>' * 100_000}".encode(), "file")


def test_xml_may_declare_a_code_page():
    text = SAMPLES["commonroad"].text.replace("UTF-8", "ISO-8859-1")
    assert "Köln" in load_scenario(text.encode("latin-1"), "x").scenario.name


def test_an_undeclared_code_page_is_not_guessed():
    with pytest.raises(InputError, match=r"a.yaml, line 1: byte 0xe9 is not UTF-8"):
        load_scenario(SAMPLES["yaml"].text.encode("cp1252"), "a.yaml")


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
        (b"a: [1\nb: 2", "line 1: bad YAML"),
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
        ("\0\0\0\r\n\tOSMHeader", "PBF; make it XML with `osmium cat"),
        ("just words", "not a scenario"),
    ],
)
def test_a_file_that_is_no_scenario_says_what_it_is(text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(text.encode(), "file")


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'svep\[maps\]'"):
        load_scenario(SAMPLES["commonroad"].text.encode(), "a.xml")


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
