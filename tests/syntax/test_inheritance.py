import random
from pathlib import Path

import pytest

import ndplang
from ndplang.bundle import bundled_models

BASE = """# The base.
# Its data is made up.
table t[k] from "t.csv"
param cap = 4
check: cap <= 5, "too large"
upper boss {
  var x >= 0, <= 10
  let twice = 2 * x
  maximize x + y
  subject to top: x <= cap * t[1].v
}
lower worker {
  var y >= 0
  minimize y
  subject to floor: y >= twice
}
"""


@pytest.fixture(autouse=True)
def base(in_scratch_folder):
    Path("far").mkdir()
    Path("far/base.ndp").write_text(BASE)
    Path("far/t.csv").write_text("k,v\n1,1\n")
    Path("t.csv").write_text("k,v\n1,0.5\n")


@pytest.mark.parametrize(
    ("change", "objective"),
    [
        ("", 12),
        ("param cap = 5", 15),
        ('table t[k] from "t.csv"', 6),
        ("drop top", 30),
        ("upper { drop top, twice } lower { subject to floor: y >= 1 }", 11),
        ("drop check param cap = 6", 18),
        ("drop top upper { subject to top: x <= 1 }", 3),
        ("upper { subject to low: x <= 3 }", 9),
        ("upper chief { minimize -x }", -4),
        ("upper { var twice >= 0, <= 1 }", 5),
        ("param twice = 7", 11),
        ("lower { maximize y subject to roof: y <= 20 }", 24),
        ("lower worker { subject to floor: y >= 3 * x }", 16),
        ("lower other { var z >= 1 minimize z } upper { maximize x + y + z }", 13),
        ("drop worker upper { var y <= 100 }", 104),
    ],
)
def test_a_variant_states_its_difference(solve, change, objective):
    assert solve(f'extends "far/base.ndp"\n{change}').objective == pytest.approx(objective)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("param cap = 6", ["too large", "base.ndp:5"]),
        ("param cap = 1 param cap = 2", ["declared twice", "model.ndp:2"]),
        ("drop tpo", ['no "tpo" to drop', '"top"']),
        ("drop twice", ["still used", "base.ndp:15", "model.ndp:2", "`drop floor`"]),
        ("drop cap, top", ["`drop check`"]),
        ("drop worker", ['"y" is dropped', "new objective"]),
        ("upper { minimize x maximize x }", ["one objective"]),
        ("upper { } upper { minimize 0 }", ["one `upper` block"]),
        ("lower wroker { subject to more: y >= 1 }", ["no objective", "model.ndp:2"]),
        ('extends "valley"', ["extends one other"]),
        ("drop", ["ends too soon"]),
    ],
)
def test_mistakes_point_into_the_right_file(error, change, expected):
    message = error(f'extends "far/base.ndp"\n{change}')
    assert [text for text in expected if text not in message] == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('extends "model.ndp"', "model.ndp -> model.ndp"),
        ('extends "far/../model.ndp"', "cannot extend itself"),
        ('extends "far/bsae.ndp"', 'did you mean "base.ndp"'),
        ('extends "tunisai"', 'did you mean "tunisia"'),
        ('extends "far/"', "no file or bundled model"),
        ('extends ""', "no file or bundled model"),
        ("drop x upper { var x minimize 0 }", "what a model inherits"),
    ],
)
def test_a_base_that_cannot_be_had(error, text, expected):
    message = error(text)
    assert expected in message
    assert "model.ndp:1" in message


def test_long_chains_and_cycles(error, solve):
    for k in range(40):
        Path(f"{k}.ndp").write_text(f'extends "{k - 1}.ndp"' if k else 'extends "far/base.ndp"')
    assert solve('extends "30.ndp"').objective == 12
    assert "NDP_MAX_EXTENDS" in error('extends "31.ndp"')
    Path("0.ndp").write_text('extends "2.ndp"')
    assert "2.ndp -> 1.ndp -> 0.ndp -> 2.ndp" in error('extends "3.ndp"')


def test_one_of_several_followers_must_be_named(error):
    Path("two.ndp").write_text('extends "far/base.ndp" lower other { var z >= 0 minimize z }')
    assert "`lower worker` or `lower other`" in error('extends "two.ndp" lower { minimize 0 }')


def test_the_new_words_are_still_names(solve):
    text = """param extends = 2 set drop_in = {1}
    upper extends { var drop >= extends var x[extends in drop_in] binary
      minimize drop + x[1] subject to s: drop >= 1 +
      extends }"""
    assert solve(text).objective == 3


def test_order_description_and_safety_of_the_base(solve, ndp):
    result = solve('# Mine.\nextends "far/base.ndp" upper { var a >= 0, <= 0 var x binary }')
    assert [name for name in result.values if name != "twice"] == ["x", "y", "a"]
    assert ndplang.load("model.ndp").description == "Mine.\nIts data is made up."
    assert "inputs" in ndp("solve", "model.ndp", "--report", "far/base.ndp").output
    assert Path("far/base.ndp").read_text() == BASE


def test_a_bundled_base_is_found_by_name_and_else_with_a_warning(load):
    assert load('extends "valley"').warnings == []
    assert "bundled model is extended" in load('extends "valley.ndp"').warnings[0]


@pytest.mark.parametrize("name", [name for name in bundled_models() if "tunisia_" in name])
def test_a_copied_variant_stands_alone(ndp, name):
    ndp("examples", name, "copy")
    assert len(Path(f"copy/{name}.ndp").read_text("utf-8").splitlines()) < 20
    model = ndplang.load(f"copy/{name}.ndp")
    assert model.warnings == []
    assert "reconstructed" in model.description
    assert all(path.parts[0] == "copy" for path in model._compiled.inputs)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_chain_is_the_model_written_out(solve, seed):
    rng, rows, objective = random.Random(seed), {}, "maximize x + y"
    Path("0.ndp").write_text(f"upper {{ var x >= 0, <= 9 var y >= 0, <= 9 {objective} }}")
    for k in range(1, 5):
        drops = rng.sample(sorted(rows), rng.randint(0, len(rows)) // 2)
        new = {
            name: f"subject to {name}: x + {rng.randint(1, 4)} * y <= {rng.randint(3, 20)}"
            for name in rng.sample("abcde", 2)
        }
        rows = {name: row for name, row in rows.items() if name not in drops} | new
        if rng.random() < 0.5:
            objective = new[""] = f"maximize x + {rng.randint(1, 5)} * y"
        statements = " ".join([*(f"drop {name}" for name in drops), *new.values()])
        Path(f"{k}.ndp").write_text(f'extends "{k - 1}.ndp" upper {{ {statements} }}')
    whole = f"upper {{ var x >= 0, <= 9 var y >= 0, <= 9 {objective} {' '.join(rows.values())} }}"
    assert solve('extends "4.ndp"').objective == pytest.approx(solve(whole).objective)


def test_a_constraint_that_changes_level_is_a_warning_unless_it_is_dropped(load):
    text = 'extends "far/base.ndp" upper { subject to floor: x <= 1 }'
    assert "replaces the one in `lower`" in load(text).warnings[0]
    assert not any("replaces" in warning for warning in load(f"{text} drop floor").warnings)
