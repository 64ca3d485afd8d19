import json
from pathlib import Path

import pytest

import ndplang
from ndplang import files
from tests.support.places import SHARED, needs_shared

NODES = "node_id,name,x_coord,y_coord,zone_id,node_type\n1,A,0,0,1,\n2,B,1,0,2,\n3,C,0.5,1,,\n"
HEAD = "link_id,from_node_id,to_node_id,directed,length,lanes,capacity,free_speed,lane_cost"
LINKS = f"{HEAD}\n1,2,1,true,1,1,1000,60,0\n"
TRIPS = "o_zone_id,d_zone_id,volume\n2,1,100\n"
TABLES = {"nodes": "node.csv", "links": "link.csv", "trips": "demand.csv"}
MINUTE = 100.0015  # what 100 trips spend on a link of one minute


def town(link=LINKS, node=NODES, demand=TRIPS, config="long_length,speed\nkm,kph\n", **others):
    for name, text in {
        "link": link,
        "node": node,
        "demand": demand,
        "config": config,
        **others,
    }.items():
        if text:
            Path(f"{name}.csv").write_text(text, encoding="utf-8")
    return ndplang.load("town", tables=TABLES)


def solved(**tables):
    model = town(**tables)
    result = model.solve()
    assert (result.status, model.verify(result).problems) == ("optimal", [])
    return pytest.approx(result.objective, rel=1e-7), "\n".join(model.warnings)


def test_the_bundled_town_is_quiet_and_keeps_its_names():
    model = ndplang.load("town")
    result = model.solve()
    assert (model.warnings, result.objective) == ([], pytest.approx(49_077.69))
    assert list(result.values) == ["lane", "capacity", "traffic", "delay"]
    assert list(result["traffic"].to_columns()) == ["link_id", "value"]
    assert (len(result["traffic"]), len(result["lane"]), result["lane"]["1 4"]) == (14, 12, 1)


@pytest.mark.parametrize("word", ["false", "FALSE", "0", "FAUX"])
def test_an_undirected_link_has_its_lanes_each_way(word):
    link = f"{HEAD}\n1,1,2,{word},1,1,1000,60,0\n"
    objective, notes = solved(link=link, demand=f"{TRIPS}1,2,1000\n")
    assert objective == MINUTE + 1150
    assert '"1 back"' in notes


def test_one_project_widens_both_directions():
    result = town(f"{HEAD}\n1,1,2,false,1,1,100,60,5\n").solve()
    assert dict(result["lane"]) == {1: 1}
    assert dict(result["capacity"]) == {1: 200, "1 back": 200}


def test_dir_flag_counts_only_where_directed_is_blank():
    head = f"{HEAD},dir_flag\n9,2,1,true,5,1,1000,60,0,1\n"
    assert solved(link=f"{head}1,1,3,,0,1,1000,60,0,0\n2,3,2,,1,1,1000,60,0,0\n")[0] == MINUTE
    assert solved(link=f"{head}1,1,2,true,1,1,1000,60,0,0\n")[0] == 5 * MINUTE
    assert solved(link=f"{head}1,1,2,,1,1,1000,60,0,-1\n")[0] == 5 * MINUTE


@pytest.mark.parametrize(
    ("uses", "kind", "minutes"),
    [
        ('"walk, bike"', "", 10),
        ("bus", "", 10),
        ("", "footway", 10),
        ("soft", "", 10),
        ("walk;AUTO", "", 1),
        ("ALL", "", 1),
        ("Auto.", "", 1),
        ("NaN", "", 1),
        ("traffic", "", 1),
    ],
)
def test_cars_keep_to_their_links(uses, kind, minutes):
    link = f"{HEAD},allowed_uses,facility_type\n1,2,1,1,10,1,1000,60,0,auto,\n"
    link += f"2,2,1,1,1,1,1000,60,0,{uses},{kind}\n3,2,1,1,1,,,,,walk,\n"
    groups = 'use_group,uses\ntraffic,"private, bus"\nprivate,"sov, hov2"\nsoft,"walk, bike"\n'
    objective, notes = solved(link=link, use_group=groups)
    assert objective == minutes * MINUTE
    assert "cars keep off" in notes


@pytest.mark.parametrize(
    ("node_type", "kind", "minutes"), [("Centroid", "", 10), ("", "connector", 10), ("", "", 2)]
)
def test_nobody_drives_through_a_centroid(node_type, kind, minutes):
    link = f"{HEAD},facility_type\n1,2,1,1,10,1,1000,60,0,\n"
    link += f"2,2,3,0,1,1,1000,60,0,{kind}\n3,1,3,0,1,1,1000,60,0,{kind}\n"
    node = NODES.replace("1,,\n", f"1,3,{node_type}\n")
    assert solved(link=link, node=node)[0] == minutes * MINUTE


def test_a_zone_with_several_nodes():
    link = f"{HEAD}\n1,3,1,true,1,1,1000,60,0\n2,2,3,true,9,1,1000,60,0\n"
    objective, notes = solved(link=link, node=NODES.replace("1,,\n", "1,2,\n"))
    assert objective == 10 * MINUTE
    assert "zone 2 has 2 nodes (2 and 3), and all its trips start and end at node 2" in notes
    assert solved(link=link, node=NODES.replace("1,,\n", "1,2,centroid\n")) == (MINUTE, "")


def test_text_ids_and_absent_columns():
    objective, notes = solved(
        link="link_id,from_node_id,to_node_id,length,capacity,free_speed\na 1,n 2,n 1,1,1000,60\n",
        node="node_id,x_coord,y_coord,zone_id\nn 1,0,0,east\nn 2,1,0,west\n",
        demand="orig_taz,dest_taz,total\nwest,east,100\nwest,nowhere,0\n",
    )
    assert objective == MINUTE
    assert all(f'"{word}"' in notes for word in ("directed", "lanes", "lane_cost", "name", "total"))


def test_demand_as_a_matrix_or_between_nodes():
    assert solved(demand=",1,2\n1,0,0\n2,100,0\n") == (MINUTE, "")
    objective, notes = solved(node="node_id,name,x_coord,y_coord\n1,A,0,0\n2,B,1,0\n")
    assert objective == MINUTE
    assert "read as nodes" in notes


DEGREES, GRID = ("10,36", "10,36.01"), ("500000,4000000", "500000,4001112")  # 1,112 apart


@pytest.mark.parametrize(
    ("places", "length", "config", "minutes", "said"),
    [
        (DEGREES, 1200, None, 1.2, "metres and speeds as km/h"),
        (DEGREES, 3960, None, 0.75, "feet and speeds as mph"),
        (DEGREES, 1.2, None, 1.2, "kilometres and km/h, or miles and mph"),
        (DEGREES, 1200, "kilometer,km/h", 1.2, "says kilometres, but the coordinates"),
        (DEGREES, 1.2, "meter,kph", 1.2, "says metres, but the coordinates"),
        (DEGREES, 1200, "Metres,m/s", 1 / 3, ""),
        (DEGREES, 1, "mile,kph", 1.609344, ""),
        (GRID, 1320, "mile,mph", 0.25, "feet and speeds as mph"),
        (GRID, 0.25, "mile,mph", 0.25, ""),
        (GRID, 1200, None, 1.2, "metres and speeds as km/h"),
        (("500,4000", "500,4100"), 120, None, 120, "kilometres and km/h"),
    ],
)
def test_lengths_are_held_against_the_coordinates(places, length, config, minutes, said):
    objective, notes = solved(
        link=f"{HEAD}\n1,2,1,true,{length},1,1000,60,0\n",
        node="node_id,name,x_coord,y_coord,zone_id\n1,A,{},1\n2,B,{},2\n".format(*places),
        config=config and f"long_length,speed\n{config}\n",
    )
    assert objective == minutes * MINUTE
    assert said in notes if said else not notes


@pytest.mark.parametrize(
    ("column", "capacities", "total"),
    [
        ("osm_way_id", (3600, 1800), 3600),
        ("osm_way_id", (1800, 1800), 3600),
        ("x", (3600, 1800), 7200),
    ],
)
def test_osm2gmns_gives_the_capacity_of_all_lanes(column, capacities, total):
    rows = "1,2,1,1,900,2,{},60,0,5\n2,1,2,1,900,1,{},60,0,6\n".format(*capacities)
    result = town(f"{HEAD},{column}\n{rows}", config=None).solve()
    assert dict(result["capacity"]) == {1: total, 2: 1800}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"link": LINKS.replace("true", "both")}, 'row 2, column "directed": "both" is not true'),
        ({"link": LINKS.replace(",60,", ",,")}, 'row 2, column "free_speed" is blank'),
        ({"link": LINKS.replace(",60,", ",0,")}, '"0" is not a speed above 0'),
        ({"link": LINKS.replace("1,1000", "two,1000")}, '"two" is not a number of lanes'),
        ({"link": LINKS.replace("capacity", "width")}, 'link.csv has no column "capacity"'),
        ({"link": f"{HEAD},allowed_uses\n1,2,1,1,1,1,9,9,0,walk\n"}, "no link that cars may use"),
        ({"config": "long_length,speed\nleague,mph\n"}, '"league" is not one of metres'),
        ({"demand": f"{TRIPS}3,1,5\n"}, 'row 3, column "o_zone_id": "3" is not a zone of node.csv'),
    ],
)
def test_faults_are_placed(tables, message):
    with pytest.raises(ndplang.DataError) as caught:
        town(**tables)
    assert message in str(caught.value)


def test_a_model_without_added_columns_hears_nothing_of_them(load):
    text = 'table links[link_id] from "link.csv" upper { minimize sum(a.length for a in links) }'
    model = load(text, link=f"{HEAD}\n1,1,2,both,7,,,,\n", config="speed\nwarp\n", node='"')
    assert (model.warnings, model.solve().objective) == ([], 7)


def test_a_worker_needs_none_of_the_files():
    text = 'table links[link_id] from "link.csv" upper { minimize links[1].gmns_minutes }'
    town(LINKS.replace("true,1,", "true,111000,"), config=None)
    Path("m.ndp").write_text(text)
    with files.through(contents := {}):
        assert ndplang.load("m.ndp").solve().objective == pytest.approx(111)
    Path("node.csv").unlink()
    Path("config.csv").write_text("long_length,speed\nfoot,m/s\n")
    with files.through(contents, is_complete=True):
        assert ndplang.load("m.ndp").solve().objective == pytest.approx(111)


def test_a_sweep_sees_the_units(ndp):
    town(config="long_length,speed\nmile,kph\n")
    data = [f"--data={name}={path}" for name, path in TABLES.items()]
    assert ndp("sweep", "town", *data, "--over", "alpha=0", "--out", "out").exit_code == 0
    result = json.loads(Path("out/scenarios/alpha=0/result.json").read_text())
    assert result["objective"] == pytest.approx(160.9344)


@needs_shared
def test_lima_is_in_feet():
    model = ndplang.loads(
        f'table links[link_id] from "{(SHARED / "networks/gmns/Lima/link.csv").as_posix()}"'
        'upper { minimize links["1 100002"].gmns_minutes }'
    )
    assert model.solve().objective == pytest.approx(60 * 277 / 5280 / 25)
