"""Models from other fields, as a newcomer would write them. Each answer is worked out another way."""

from itertools import combinations, pairwise

import pytest

STORES = """
table sites[site] from "sites.csv"
table towns[town] from "towns.csv"
table ways[town, site] from "ways.csv"
param margin = 1
upper chain {
  var open[s in sites] binary
  maximize margin * sum(towns[w.town].people * go[w] for w in ways) - sum(s.cost * open[s] for s in sites)
  subject to two: sum(open[s] for s in sites) <= 2
  subject to supply: open["E"] <= open["N"]
}
lower shoppers {
  var go[w in ways] >= 0
  var away[t in towns] >= 0
  minimize sum(w.km * go[w] for w in ways) + sum(t.rival * away[t] for t in towns)
  subject to all[t in towns]: sum(go[t, s] for s in sites if (t, s) in ways) + away[t] == 1
  subject to shut[w in ways]: go[w] <= open[w.site]
}"""
HAZMAT = """
table roads[from, to] from "roads.csv"
table loads[from, to] from "loads.csv"
param bans = 1
upper state {
  var ban[a in roads] binary
  minimize sum(a.risk * trucks[a] for a in roads)
  subject to few: sum(ban[a] for a in roads) <= bans
}
lower carriers {
  flow trucks[a in roads] {
    link a.from -> a.to
    demand t.from -> t.to: t.count for t in loads
  }
  minimize sum(a.km * trucks[a] for a in roads)
  subject to closed[a in roads]: trucks[a] <= sum(t.count for t in loads) * (1 - ban[a])
}"""
PARKING = """
set lots = {"centre", "edge"}
param walk[l in lots] = 2 if l == "centre" else 8
param spaces[l in lots] = 100 if l == "centre" else 300
upper city {
  var fee[l in lots] >= 0, <= 20
  maximize sum(fee[l] * parked[l] for l in lots)
}
lower drivers {
  var parked[l in lots] >= 0, <= spaces[l]
  var bus >= 0
  minimize sum((fee[l] + walk[l]) * parked[l] + 0.02 * parked[l]^2 for l in lots) + 15 * bus
  subject to everyone: sum(parked[l] for l in lots) + bus == 350
}"""


def csv(header, rows):
    """Each letter of a key is one label."""
    return "\n".join([header, *(",".join(map(str, [*key, *rows[key]])) for key in rows)])


@pytest.mark.parametrize("margin", [1, 1.5, 4])
def test_stores_against_a_rival(solve, margin):
    sites = {"N": [40], "S": [35], "E": [50]}
    towns = {"a": [30, 6], "b": [40, 4], "c": [25, 9], "d": [20, 5]}
    ways = {
        "aN": [2],
        "aS": [7],
        "aE": [5],
        "bN": [5],
        "bS": [3],
        "bE": [6],
        "cN": [10],
        "cE": [4],
        "dE": [3],
    }

    def profit(opened):
        won = [
            people
            for town, (people, rival) in towns.items()
            if any(ways.get(town + site, [99])[0] <= rival for site in opened)
        ]
        return margin * sum(won) - sum(sites[site][0] for site in opened)

    result = solve(
        STORES,
        {"margin": margin},
        sites=csv("site,cost", sites),
        towns=csv("town,people,rival", towns),
        ways=csv("town,site,km", ways),
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(max(map(profit, ["", "N", "S", "NS", "NE"])))


@pytest.mark.parametrize("bans", [0, 1, 2])
def test_roads_closed_to_hazardous_loads(solve, bans):
    roads = {"AB": [4, 9], "AC": [6, 2], "BD": [4, 8], "CD": [7, 3], "BC": [1, 1]}
    loads, paths = {"AD": [10], "BD": [5]}, ["ABD", "ACD", "ABCD", "BD", "BCD"]

    def risk(banned):
        total = 0
        for (origin, _), (count,) in loads.items():
            own = [[*map("".join, pairwise(path))] for path in paths if path[0] == origin]
            usable = [links for links in own if not {*links} & {*banned}]
            costs = [[sum(roads[a][k] for a in links) for k in (0, 1)] for links in usable]
            total += count * min(costs, default=[0, float("inf")])[1]
        return total

    tables = {"roads": csv("from,to,km,risk", roads), "loads": csv("from,to,count", loads)}
    result = solve(HAZMAT, {"bans": bans}, **tables)
    plans = [plan for size in range(bans + 1) for plan in combinations(roads, size)]
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(map(risk, plans))))


def test_parking_fees(solve):
    # While some take the bus, a lot fills until fee + walk + 0.04 * parked is 15. So it earns
    # (15 - walk - 0.04 * parked) * parked: most at 87.5 cars on the edge, and when full in the centre.
    result = solve(PARKING)
    assert (result.status, result.objective) == ("optimal", pytest.approx(9 * 100 + 3.5 * 87.5))
    assert dict(result["fee"]) == pytest.approx({"centre": 9, "edge": 3.5}, abs=1e-2)
