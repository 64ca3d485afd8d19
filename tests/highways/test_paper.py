"""The cost model against the figures that the paper prints, and against arithmetic done on paper."""

import numpy as np
import pytest

import ndplang
from ndplang.highways.assumptions import load_assumptions
from ndplang.highways.sections import Sections
from ndplang.highways.works import possible_improvements


def road(width=6.5, surface=5, terrain=1, shoulders=5, **assumptions):
    """100 km, with unpaved-fair shoulders. The default is the paper's illustrative link."""
    cells = {
        "link": 1,
        "from": 1,
        "to": 2,
        "length": 100,
        "terrain": terrain,
        "roadway_width": width,
    }
    cells |= {"shoulder_width": shoulders, "roadway_surface": surface, "shoulder_surface": 8}
    return ndplang.roads({name: [cell] for name, cell in cells.items()}, assumptions=assumptions)


@pytest.mark.parametrize(
    ("width", "surface", "usable", "limit"),
    [
        (10, 1, 1637, 899),
        (8, 1, 1370, 887),
        (7.5, 4, 1173, 1101),
        (7, 4, 1115, 1083),
        (6.5, 5, 814, 1460),
    ],
)
def test_the_road_types_of_table_15(width, surface, usable, limit):
    links = road(width, surface).links
    assert 0.6 * links["capacity"][0] == pytest.approx(usable, rel=0.002)
    assert links["limit"][0] == pytest.approx(limit, rel=0.01)


def test_the_illustrative_link_has_54_improvements():
    link = Sections._make(np.array([value]) for value in (1, 6.5, 5.0, 5, 8, 2))
    widths = possible_improvements(link, load_assumptions()).roadway_width
    assert [(widths == 6.5).sum(), (widths == 11.5).sum(), len(widths)] == [7, 2, 54]


def test_the_printed_unstable_pieces():
    """The slopes are calibrated. Where the printed lines meet our stable pieces is a real check."""
    link = {name: column[0] for name, column in road().links.items()}
    for who, slope, intercept in (("system", 3708.94, 5_049_167.84), ("user", 308.22, 387_532.36)):
        assert link[f"{who}_unstable"] == pytest.approx(slope, abs=0.01)
        assert intercept / (slope - link[f"{who}_stable"]) == pytest.approx(
            link["capacity"], rel=0.01
        )


def test_capacity_in_the_mountains():
    heavy = 1 / (1 + 0.139 * 11 + 0.026 * 5.5)
    expected = 2800 * 0.82 * 0.94 * 0.60 * heavy * 0.4 * (1 - 0.065 * 2.5 / 4)
    assert road(4.5, 6, terrain=3, shoulders=2.5).links["capacity"] == [pytest.approx(expected)]


def test_the_cost_of_widening():
    options = road(7, 4).options
    cost = options["cost"][options["work"].index("1–2: widen to 9 m, surface treatment")]
    strip, renewal = 2 * 7.0 * (2 - 1.5 / 3.5), 7 * 0.3 * 5.5
    annuity = 0.1 * 1.1**10.5 / (1.1**10.5 - 1)
    works = 0.9 * (strip + renewal) * 1000 * 0.8 * 1.1**3 * annuity
    assert cost == pytest.approx((works + (330 - 260) * 0.8 * 1.1**9) * 100 / 1000)


def test_stable_slopes_with_costs_that_do_not_vary():
    flat = {"speed_costs": [1] * 12, "value_of_time": 0, "accidents_intercept": 0}
    links = road(10, 1, shoulders=0, travel=flat).links
    year = 365 / 0.12 * 1.1**10 / 1000
    good = np.array([0.96, 0.94, 0.92, 0.80])
    assert links["user_stable"][0] == pytest.approx(year * good @ [1.75, 0.0447, 0.2322, 0.4967])
    system = year * good @ [0.8623, 0.0299, 0.1503, 0.4139] + 0.2677 * 1.573
    assert links["system_stable"][0] == pytest.approx(system)
    assert links["limit"] == [0]


def test_options_are_not_dominated():
    options = road().options
    assert (np.diff([0, *options["added"]]) > 0).all()
    assert (np.diff([0, *options["cost"]]) > 0).all()


def test_four_lanes_pay_for_their_land():
    cheap, dear = (road(four_lane={"enabled": True, "land_cost": price}) for price in (0, 10))
    assert dear.options["work"][-1] == "1–2: four lanes, asphalt"
    assert dear.links["limit"][0] > 2 * road().links["limit"][0]
    ground, annuity = 14 + 5 + 4 - 11.5, 0.1 / (1 - 1.1**-50)
    assert dear.options["cost"][-1] - cheap.options["cost"][-1] == pytest.approx(
        ground * 10 * 100 * annuity
    )
