"""The files in `made` are `small.xml` as commonroad-io wrote it again: 2024.3 in one file, and 2026.1 in three."""

import gzip
from pathlib import Path

import pytest

from svep_app.formats import File, load_file, load_scenario
from svep_app.maps import InputError
from tests.maps.files import noted

MADE = Path(__file__).with_name("made")
MAP, TRAFFIC, PROBLEMS = (MADE / f"DEU_Small-1{end}.pb" for end in ("", "_1_T-1", "_1_T-1-SC"))


@pytest.fixture(scope="module")
def from_xml():
    loaded = load_file(MADE / "small.xml")
    assert len(loaded.scenario.obstacles) == 2 and loaded.map.crossings and loaded.map.georeference
    return loaded


@pytest.mark.parametrize("path", [MADE / "small.pb", TRAFFIC, PROBLEMS], ids=lambda path: path.name)
def test_protobuf_gives_what_the_xml_gives(path, from_xml):
    assert load_file(path) == from_xml


def test_three_files_may_be_sent_together_in_any_order_and_gzipped(from_xml):
    others = [File(path.name, path.read_bytes()) for path in (PROBLEMS, TRAFFIC)]
    assert load_scenario(gzip.compress(MAP.read_bytes()), "map.gz", others) == from_xml


def test_a_map_alone_gets_generated_traffic():
    assert noted(load_file(MAP), "generated")


def test_a_part_that_is_missing_is_named():
    with pytest.raises(InputError, match=r"'DEU_Small-1_1_T-1.pb', which was not sent with it"):
        load_scenario(PROBLEMS.read_bytes(), str(PROBLEMS))


def test_a_file_that_is_cut_short_says_so():
    with pytest.raises(InputError, match="damaged protobuf"):
        load_scenario((MADE / "small.pb").read_bytes()[:-9], "small.pb")


def test_a_message_with_endless_fields_is_refused():
    with pytest.raises(InputError, match="more than 200000 fields in one message"):
        load_scenario((MADE / "small.pb").read_bytes() + b"\x78\x00" * 10**6, "small.pb")


def test_line_markings_and_lanelet_types_keep_their_meaning_in_an_older_file():
    """commonroad-io 2023.2 wrote `markings.xml` again. Its numbers for `broad_solid` and `unknown` now mean others."""
    older, from_xml = (load_file(MADE / name) for name in ("markings-2023.2.pb", "markings.xml"))
    assert older.map == from_xml.map and noted(older, "until 2023.3")
    assert [lane.neighbours for lane in older.map.lanes] == [("2",), ("1",), ()]
