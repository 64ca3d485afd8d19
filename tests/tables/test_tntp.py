from pathlib import Path

import pytest

from ndplang.tables.reader import read_table

NET = """<NUMBER OF NODES> 5\t\t
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 1
<NUMBER OF NEW LINKS> 1
<ORIGINAL HEADER>~ \tInit node \tTerm node ;
<END OF METADATA>

~\tTail\tHead
\t1\t5\t900\t1\t1.5\t0.0E+00\t0\t0\t0\t1\t0\t;
 5 2 800 1 2.5 0.15 4 0 0 1 70;  ~ a project
"""
TRIPS = "<TOTAL OD FLOW> 13\n<END OF METADATA>\n~ note\nOrigin \t1\n 1 : 0.0; 2 :  10.0;\nOrigin 2\n\nOrigin 5\n2:3"
MODEL = """table links[link] from "net.csv" table trips[origin, destination] from "trips.csv"
table nodes[node] from "nodes.csv"
upper { let v[a in links] = a.capacity + a.cost + a.first_thru_node + nodes[a.term_node].y + (a.b == 0)
  let q[t in trips] = t.volume minimize 0 }"""
NODES = "Node X Y ;\n1 0 0 ;\n2  5   0.25;\n5\t1\t0.5\t;\n"


def test_files_are_known_by_their_content(load):
    model = load(MODEL, net=NET, trips=TRIPS, nodes=NODES)
    result = model.solve()
    assert dict(result["v"]) == {1: 904.5, 2: 873.25}
    assert dict(result["q"]) == {(1, 1): 0, (1, 2): 10, (5, 2): 3}
    assert model.warnings == []


def test_a_file_that_is_cut_short_gets_a_warning(load):
    model = load(MODEL, net=NET.replace("LINKS> 1", "LINKS> 4"), trips=TRIPS, nodes=NODES)
    assert model.warnings == ["net.csv says that it has 8 links, but has 2"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("800 1", "800", "net.csv, row 10: there are 10 values"),
        ("2:3", "2 3", "trips.csv, row 9: this is not a list"),
    ],
)
def test_mistakes_are_placed(error, old, new, message):
    assert message in error(
        MODEL, net=NET.replace(old, new), trips=TRIPS.replace(old, new), nodes=NODES
    )


def table_of(text, *keys):
    Path("t.tntp").write_text(text)
    return read_table(Path("t.tntp"), keys, {})


def cell(table, header):
    return table.columns[table.find(header)][0]


@pytest.mark.parametrize("mark", ["\t", " "])
@pytest.mark.parametrize("start", ["~", "", "<ORIGINAL HEADER>~"])
def test_the_header_is_believed(start, mark):
    names = "Init node|Term node|Length (ft)|Capacity|Free Flow Time|B|Power|Speed|critical_speed|lanes|grade"
    header = start + names.replace("|", mark)
    table = table_of(
        f"<NUMBER OF LINKS> 1\n{header} ; a remark\n1 2 5 900 1 0 4 60 48 2 7 ;\n", "link"
    )
    wanted = {"length": "5", "capacity": "900", "critical_speed": "48", "lanes": "2", "grade": "7"}
    assert {name: cell(table, name) for name in wanted} == wanted
    assert (table.matches("toll"), table.notes) == ([], [])


@pytest.mark.parametrize(
    ("comment", "note"),
    [
        ("from to kapazitaet length fft b power", '"kapazitaet" is read as capacity'),
        ("from to length in miles", "read in the usual order"),
    ],
)
def test_a_doubtful_header_leaves_the_usual_order(comment, note):
    table = table_of(f"<NUMBER OF LINKS> 1\n~ {comment}\n1 2 900 5 1 0 4 ;\n", "link")
    assert (cell(table, "capacity"), cell(table, "length")) == ("900", "5")
    assert note in table.notes[0]


@pytest.mark.parametrize(
    "header",
    ["", "NodeID   Xcoord   Ycoord\n", "NodeID\tXcoord\tYcoord\n", "~ nodes\n~ node x y ;\n"],
)
def test_node_files(header):
    table = table_of(f"{header}1\t300\t-7.5\n2\t310\t710\n", "node")
    assert (len(table), cell(table, "node"), cell(table, "y")) == (2, "1", "-7.5")


@pytest.mark.parametrize(
    "text",
    [
        "<NUMBER OF LINKS> -1\n<END OF METADATA>\n\nTail \tHead \tVolume \tCost \t;\n\t1 \t2 \t30.5 \t0.5 \t;",
        "<NUMBER OF LINKS> 1\n~ Tail Head : Volume : Cost ;\n1 2 : 30.5 : 0.5 ;",
        "From To Volume Cost\n1 2 30.5 0.5",
        "From \tTo \tVolume \tCost \n1 \t2 \t30.5 \t0.5 ",
    ],
)
@pytest.mark.parametrize("keys", [("tail", "head"), ("from", "to")])
def test_flow_files(text, keys):
    table = table_of(text, *keys)
    assert [cell(table, name) for name in (*keys, "volume", "cost")] == ["1", "2", "30.5", "0.5"]


def test_delimited_text_with_such_headers_is_no_tntp():
    table = table_of("from\tto\tvolume\nLe Kef\tTunis\t1 200\n", "from", "to")
    assert (cell(table, "from"), cell(table, "volume")) == ("Le Kef", "1200")
