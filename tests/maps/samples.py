"""One small file of each kind, with as many of its format's features as fit."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from tests.maps.files import (
    crossroads,
    lanelet_crossing,
    on_earth,
    opendrive,
    streets,
    xodr_lane,
    xodr_road,
    xodr_section,
)


@dataclass(frozen=True)
class Sample:
    text: str
    routes: str | None = None
    junction: str | None = None
    needs: str | None = None


PLAIN = {
    "duration": 20,
    "vehicles": [
        {
            "id": "Zoë",
            "state": {"x": 0, "y": 0, "speed": 5, "yaw": 0},
            "target_speed": 5,
            "route": {"centerline": [[0, 0], [40, 0]], "width": 3.5},
        }
    ],
}
DRAFT = """name: Café
map: {kind: t, lanes: 2, crossings: [[[0, 0], [1, 0], [1, 1]]]}
vehicles:
  - {id: Zoë, from: south, turn: left, speed: 8, limits: {speed: [0, 12]}}
flows:
  - {per_hour: 900, from: west, turn: {straight: 1}, begin: 2, end: 9}
"""
ROUTES = """<routes>
<vType id="van" vClass="delivery" speedFactor="norm(1,0.1)" emergencyDecel="5" scale="1" maxSpeed="9" accel="2"/>
<vTypeDistribution id="mix" vTypes="van" probabilities="1">
    <vType id="Étoile" refId="van" length="4"/></vTypeDistribution>
<busStop id="b" lane="Eout_0" startPos="10" endPos="30"/><taz id="z" edges="Sin"/>
<route id="r" edges="Win Eout"><stop lane="Win_0" startPos="20" endPos="60" speed="4"/></route>
<routeDistribution id="d" routes="r" probabilities="1"/>
<trip id="Zoë" depart="0" fromTaz="z" toXY="2,50" departLane="best" departPos="9" departSpeed="3" arrivalSpeed="2"/>
<vehicle id="v" depart="1" route="d" type="mix" arrivalPos="-5" speedFactor="0.9" departEdge="0">
    <stop busStop="b" duration="2" until="30"/></vehicle>
<flow id="f" from="Nin" to="Sout" begin="0" end="4" period="2" arrivalLane="0"/>
</routes>"""
LINKED = '<link><predecessor id="-1"/><successor id="-1"/></link><speed sOffset="5" max="30" unit="km/h"/>'
OPENDRIVE = opendrive(
    xodr_road("Süd", length=40, more='<objects><object type="crosswalk" s="9" t="0" length="4" width="7"/></objects>'),
    xodr_road(
        3,
        40 + 0j,
        length=5 * math.pi,
        shape='<spiral curvStart="0.1" curvEnd="0.1"/>',
        lanes='<laneOffset s="0" a="0"/>' + xodr_section(xodr_lane(-1, more=LINKED)),
        more='<link><successor elementType="road" elementId="2" contactPoint="start"/></link>',
        attributes='junction="9"',
    ),
    xodr_road(
        2,
        50 + 10j,
        math.pi / 2,
        40,
        '<paramPoly3 bU="40" cV="1"/>',
        xodr_section(xodr_lane(-1, more=LINKED)) + xodr_section(xodr_lane(-1), xodr_lane(-2, kind="shoulder"), s=20),
    ),
    '<junction id="9"><connection incomingRoad="Süd" connectingRoad="3" contactPoint="start">',
    '<laneLink from="-1" to="-1"/></connection></junction>',
    header='<geoReference>+proj=tmerc +lat_0=49 +lon_0=8</geoReference><offset x="1" y="2" hdg="0"/>',
)
COMMONROAD = (Path(__file__).parent / "commonroad" / "made" / "small.xml").read_text(encoding="utf-8")

SAMPLES = {
    "json": Sample(json.dumps(PLAIN, ensure_ascii=False, indent=1)),
    "yaml": Sample(DRAFT),
    "commonroad": Sample(COMMONROAD.replace("DEU_Small", "DEU_Köln"), junction="2"),
    "sumo": Sample(crossroads(centre="Étoile"), ROUTES, "Étoile"),
    "lanelet2": Sample(lanelet_crossing(on_earth).text(), junction="2", needs="lanelet2"),
    "opendrive": Sample(OPENDRIVE, junction="9"),
    "osm": Sample(streets(name="Große Straße").text(), junction="3", needs="sumo"),
}
