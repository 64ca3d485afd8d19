import os
import random
import signal

import pytest

import ndplang


@pytest.mark.parametrize(
    ("text", "status", "named", "innocent"),
    [
        (
            """upper { var x[i in 1..3] >= 0, <= 4 minimize y subject to other: x[1] >= 1 }
            lower { var y <= 1 minimize y subject to need[i in 1..3]: x[i] + y >= 2 * i }""",
            "infeasible",
            ["constraints conflict", "need[3] (line 2)", "x[3] >= 0, <= 4", "y <= 1"],
            ["other", "need[2]"],
        ),
        ("upper { var x >= 2, <= 1 minimize x }", "infeasible", ["x >= 2, <= 1"], []),
        ("upper { minimize 0 subject to never: 1 <= 0 }", "infeasible", ["never"], []),
        (
            """upper { var n integer, >= 0, <= 9 var m >= 0 minimize n
            subject to other: m <= n subject to odd: 2 * n == 3 }""",
            "infeasible",
            ["whole numbers", "odd"],
            ["other"],
        ),
        (
            """upper { minimize y subject to cap: y <= 5 }
            lower greedy { var y >= 0 var w >= 0, <= 1 maximize y + w }""",
            "infeasible",
            ['"greedy" is unbounded', "y rises"],
            ["w rises"],
        ),
        (
            """upper { var x >= 0, <= 1 minimize x subject to fine: y >= 0 subject to calm: y <= 1 }
            lower { var y maximize y subject to room: y <= 2 + x }""",
            "infeasible",
            ["best response breaks a coupling constraint", "calm"],
            ["fine", "room"],
        ),
        ("upper { var n integer, >= 0 maximize n }", "unbounded", ["n rises"], []),
        (
            "upper { var x >= 0 maximize y } lower { var y minimize y subject to r: y >= x }",
            "unbounded",
            ["leader is unbounded", "x rises and y rises"],
            [],
        ),
        (
            """upper { var x integer, >= 0 maximize y }
            lower { var y integer minimize y subject to r: 3 * y >= 2 * x + 1 }""",
            "unbounded",
            ["x rises and y rises"],
            [],
        ),
    ],
)
def test_explanations(solve, text, status, named, innocent):
    result = solve(text)
    assert (result.status, result.objective, result.bound, result.gap) == (status, None, None, None)
    assert [part for part in named if part not in result.message] == []
    assert [part for part in innocent if part in result.message] == []


def test_an_integer_follower_under_a_continuous_leader_is_refused(load):
    model = load("""upper { var toll >= 0, <= 1 var n binary var apart >= 0 minimize toll + y + apart }
      lower { var y integer minimize y + apart subject to r: y >= toll + n }""")
    with pytest.raises(ndplang.UnsupportedError, match="continuous toll: such a problem"):
        model.solve()


def test_leader_weights_with_no_common_step(solve):
    text = """upper { var a integer, >= 0, <= 3 var b integer, >= 0, <= 3 minimize sqrt(2) * a + b - y }
      lower { var y integer minimize y subject to r: y >= sqrt(2) * a + b }"""
    assert solve(text).objective == pytest.approx(3 * 2**0.5 - 5)


def test_a_search_with_no_end_stops_by_itself(load):
    result = load("""upper { var x integer, >= 0 minimize x - y }
      lower { var y integer minimize y subject to r: 2 * y >= x }""").solve()
    assert (result.status, result.objective, result.bound) == ("limit", 0, None)


@pytest.fixture
def hard(load):
    rng, size = random.Random(1), 120

    def linear(letters, low, high, share=1):
        names = [f"{letter}[{j}]" for letter in letters for j in range(size)]
        return " + ".join(f"{rng.randint(low, high)} * {n}" for n in names if rng.random() < share)

    rows = (f"subject to r{i}: {linear('xy', -15, 45, 0.2)} <= {20 * size}" for i in range(size))
    return load(f"""upper {{ var x[j in 0..{size}] >= 0, <= 10 minimize {linear("xy", -50, 50)} }}
      lower {{ var y[j in 0..{size}] >= 0, <= 10 minimize {linear("y", -50, 50)} {" ".join(rows)} }}""")


def test_ctrl_c_gives_the_best_checked_answer(hard):
    sent = []

    def interrupt_once_there_is_an_answer(seconds, best, bound):
        if best is not None and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    result = hard.solve(progress=interrupt_once_there_is_an_answer)
    assert result.status == "interrupted"
    assert result.bound < result.objective
    assert hard.verify(result).accepted
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_a_time_limit_is_a_limit(hard, seconds):
    result = hard.solve(time_limit=seconds)
    assert result.status == "limit"
    assert "time limit" in result.message
    assert result.objective is None or hard.verify(result).accepted


def test_a_loose_gap_is_honoured(hard):
    result = hard.solve(gap=10)
    assert result.status == "optimal"
    assert 1e-4 < result.gap <= 10
