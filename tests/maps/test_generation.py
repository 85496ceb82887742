"""Generated traffic enters at a map's edges and uses its different turns."""

import pytest

from svep_app.cli import main
from tests.maps.files import commonroad, crossroads, lanelet, line_of, load, noted

CROSSED = lanelet(1, [-60, 60]), lanelet(2, [-60j, 60j])


def trips(loaded):
    return [tuple(line_of(vehicle)[[0, -1]].round()) for vehicle in loaded.scenario.vehicles]


@pytest.mark.parametrize("seed", range(3))
def test_a_short_stream_uses_every_entry_and_no_turn_twice_while_its_entry_has_another(seed):
    made = trips(load(crossroads(), seed=seed, demand=2400, end=20))
    assert len({start for start, _ in made[:4]}) == 4
    for entry in {start for start, _ in made}:
        exits = [end for start, end in made if start == entry][:3]
        assert len(set(exits)) == len(exits)


@pytest.mark.parametrize(
    "stray",
    [lanelet(3, [1 + 20j, 50 + 20j]), lanelet(3, [6 + 20j, 50 + 20j]), lanelet(3, [50 + 20j, 3 + 20j])],
    ids=["begins on the road", "begins beside it", "ends at it"],
)
def test_no_car_appears_or_vanishes_at_a_loose_end_in_the_middle_of_the_map(stray):
    loaded = load(commonroad(*CROSSED, stray))
    assert set(trips(loaded)) == {(-57, 57), (-57j, 57j)} and noted(loaded, "1 of 3 lanes are unreachable (3)")


def test_a_map_with_one_way_across_it_says_so():
    assert noted(load(commonroad(CROSSED[0])), "on a single route", "0 of 1 lanes are unreachable")


def test_converting_a_map_alone_counts_its_unreachable_lanes(tmp_path, capsys):
    (path := tmp_path / "map.xml").write_text(commonroad(*CROSSED, lanelet(3, [1 + 20j, 50 + 20j])))
    assert main(["convert", str(path), "--map", "--out", str(tmp_path / "map.json")]) == 0
    assert "1 of 3 lanes are unreachable (3)" in capsys.readouterr().out
