import pytest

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
