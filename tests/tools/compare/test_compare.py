"""The judge is the same for all, and what it found is shown and stored faithfully."""

import itertools
import json
import sys
import time
from functools import partial

import numpy as np
import pytest

import quasieq as qe
from quasieq import experiments, instances, methods
from quasieq.experiments import compare
from quasieq_tools.results.table import Math

NUMBERS = ["method", "n", "index", "solved", "error", "iterations", "calls", "note"]


def line(n, index, seed):
    """The gap is x itself."""
    problem = qe.VariationalInequality(lambda x: np.ones(1), qe.Box(0, 1))
    return instances.Instance(problem, np.ones(1), np.zeros(1))


def shrink(problem, x, ratio=0.5, calls=1):
    while True:
        for _ in range(calls):
            problem.subgradient(x)
        x = ratio * x
        yield x


def yielding(*points):
    def method(problem, x):
        yield from points

    return method


def one(method, family=line, n=1, **rules):
    return compare({"it": method}, family, n, 1, **rules).rows[0]


def test_a_run_ends_at_its_first_solved_iterate():
    row = one(partial(shrink, calls=3), tol=1e-3)
    assert row[NUMBERS].tolist() == ("it", 1, 0, True, 2**-10, 10, 30, "")


def test_the_budget_is_the_same_and_the_least_error_is_kept():
    row = one(yielding([0.5], [0.2], [0.7], [0]), max_iter=3)
    assert row[["solved", "error", "iterations"]].tolist() == (False, 0.2, 3)
    assert row["note"] == "used all 3 iterations"
    assert one(yielding([0.5], [0]), max_iter=2)["solved"]


def test_steps_that_are_taken_ahead_of_their_scoring_do_not_count():
    def method(problem, x):
        for k in range(1, 304):
            problem.subgradient(x)
            x[:] = k != 301  # in place, so the judge must keep copies
            yield x
        raise RuntimeError

    assert one(method)[NUMBERS].tolist() == ("it", 1, 0, True, 0, 301, 301, "")
    assert one(method, max_iter=300)[["calls", "note"]].tolist() == (300, "used all 300 iterations")


def test_the_rows_are_those_of_the_papers_own_loop():
    rows = compare("ng1 ng2", "paper", 5, 6, tol=1e-3).rows
    theirs = experiments.outcomes("ng2", 5, 6)
    assert rows["iterations"][6:].tolist() == theirs["iterations"].tolist()
    assert np.allclose(rows["error"][6:], theirs["error"])
    assert (rows["calls"][6:] == rows["iterations"][6:]).all()


def raises(problem, x):
    yield x / 2
    raise ZeroDivisionError("no\nluck")


def exits(problem, x):
    yield sys.exit(3)


@pytest.mark.parametrize(
    "method, words",
    [
        (yielding([-1e-3]), "infeasible point, 0.001 outside"),
        (yielding([np.nan]), "holds NaN"),
        (yielding([0, 0]), "shape (1,)"),
        (yielding(None), "real numbers"),
        (yielding(), "stopped by itself"),
        (raises, "raised ZeroDivisionError: no luck"),
        (exits, "raised SystemExit"),
    ],
)
def test_a_foul_is_an_unsolved_row_and_the_rest_goes_on(method, words):
    done = compare({"bad": method, "good": shrink}, line, 1, 2)
    assert done.rows["solved"].tolist() == [False, False, True, True]
    assert words in done.rows["note"][0] and done.rows["error"][0] >= 0.5


def test_each_method_gets_the_same_start_and_cannot_change_anothers():
    starts = []

    def vandal(problem, x):
        starts.append(x.copy())
        x[:], problem.gap = 1, lambda x: 0.0
        yield x

    def careless(n, index, seed):
        return instances.paper(n, signed=True).problem, np.random.default_rng().uniform(2, 9, n)

    rows = compare({"a": vandal, "b": vandal}, careless, 9, 1).rows
    assert np.array_equal(*starts) and starts[0].max() <= 3 and not rows["solved"].any()


def naps(problem, x):
    while True:
        time.sleep(0.02)
        yield x


def asks(problem, x):
    while problem.subgradient(x).any():
        pass
    yield x


def hangs(problem, x):
    while True:
        try:
            time.sleep(0.01)
        except Exception:
            yield 0 * x


@pytest.mark.parametrize("method", [naps, asks, hangs])
def test_a_method_runs_out_of_time(method):
    if method is hangs and sys.platform == "win32":
        pytest.skip("only a signal can interrupt it")
    assert one(method, instances.planted, 3, time_limit=0.05)["note"] == "ran out of time"


def test_the_clock_stops_while_the_error_is_measured(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def passing(seconds, x):
        now[0] += seconds
        return x[0]

    def family(*key):
        return instances.Instance(*line(*key), error=partial(passing, 100))

    def method(problem, x):
        yield from (passing(1, y) for y in shrink(problem, x))

    row = one(method, family, tol=1e-3, time_limit=50)
    assert row["solved"] and row["seconds"] == row["iterations"] == 10


def test_calls_are_evaluations_and_the_judges_own_are_not_counted():
    made = []

    def family(n, index, seed):
        problem = qe.Minimization(lambda x: made.append(1) or x @ x, qe.Box(-1, 1, n))
        return instances.Instance(problem, np.full(n, 0.5), error=lambda x: x @ x)

    row = one(shrink, family, 4)
    assert row["calls"] == len(made) > 4 * row["iterations"]


def test_a_gap_that_takes_a_search_is_still_measured_at_the_end():
    def family(n, index, seed):
        return qe.Equilibrium(lambda x, y: (y - x).sum(), qe.Box(0, 1)), [1]

    rows = compare({"late": yielding(*[[1]] * 100, [0])}, family, 1, 1).rows
    assert rows["solved"][0] and rows["iterations"][0] == 101


def test_global_random_numbers_are_the_same_for_each_method_and_left_as_they_were():
    def guess(problem, x):
        yield np.random.random(1)  # noqa: NPY002

    before = np.random.get_state()[1].copy()  # noqa: NPY002
    errors = compare({"a": guess, "b": guess}, line, 1, 2).rows["error"]
    assert errors[0] == errors[2] != errors[1] == errors[3]
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_our_methods_run_under_their_names():
    names = "auto cutting_planes conditional extragradient proximal_extragradient slsqp root_finder"
    rows = compare(names, "planted", 2, 1, tol=0.05).rows
    assert rows["solved"].all() and rows["calls"].all(), rows


def forgets_to_yield(problem, x):
    for k in itertools.count(1):
        x = problem.C.project(x - problem.subgradient(x) / k)


@pytest.mark.parametrize(
    "given, words",
    [
        ({"methods": "ng3"}, "unknown method 'ng3'; did you mean"),
        ({"methods": ""}, "methods is empty"),
        ({"methods": "ng2 ng2"}, "two methods are called 'ng2'"),
        ({"methods": {1: "ng2"}}, "label must be one line of text"),
        ({"methods": "absent.py:f"}, "cannot read the method's file .*absent.py"),
        ({"methods": "mine.py"}, "write file.py:function"),
        ({"methods": "mine.py:balls"}, "mine.py: unknown function 'balls'; did you mean 'ball'"),
        ({"methods": "mine.py:plain"}, "'plain' is no generator"),
        ({"methods": "broken.py:f"}, "broken.py does not run: SyntaxError"),
        ({"methods": [forgets_to_yield]}, "is no generator"),
        ({"methods": [lambda x: x]}, r"must be a function of \(problem, x\)"),
        ({"methods": {"a": 3}}, "not a int|not int"),
        ({"family": "plantd"}, "did you mean 'planted'"),
        ({"family": "mine.py:ball"}, r"function of \(n, index, seed\)"),
        ({"family": lambda *key: None}, "must be an Instance"),
        ({"family": lambda *key: (line(*key)[0], [1, 2])}, "x0 of the family's instance"),
        ({"tol": -1}, "tol must not be negative"),
        ({"sizes": []}, "sizes is empty"),
        ({"sizes": 0}, "sizes must be at least 1"),
        ({"max_iter": 0.5}, "max_iter must be a whole number"),
    ],
)
def test_bad_input_is_named(given, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("quasieq_tools.compare.entrants.PROBE_SECONDS", 0.05)
    (tmp_path / "mine.py").write_text("def ball(p, x): yield x\ndef plain(p, x): return x")
    (tmp_path / "broken.py").write_text("def f(:")
    with pytest.raises((TypeError, ValueError), match=words):
        compare(**{"methods": "ng2", "family": line, "sizes": 1} | given)


def test_a_file_is_read_as_it_is_now_with_its_neighbours(tmp_path):
    folder = tmp_path / "my code"
    folder.mkdir()
    (folder / "a_neighbour.py").write_text("HALF = 0.5")
    text = (
        "from dataclasses import dataclass\nimport a_neighbour\n@dataclass\nclass A:\n a: 'int'\n"
    )
    for factor in (1, 0):
        method = f"def m(problem, x): yield {factor} * a_neighbour.HALF * x"
        (folder / "mine.py").write_text(text + method, "utf-8-sig")
        done = compare(f'ng2, "{folder}/mine.py:m"', line, 1, 1)
        assert done.rows[["method", "error"]][1].tolist() == ("m", factor / 2)
        assert done.sources["methods"]["m"]["source"].strip() == method


@pytest.fixture
def race():
    """Problems on which a takes 1, 2 and 3 calls; b takes 2, 8 and fails; and c always fails."""

    def family(n, index, seed):
        return instances.Instance(line(n, index, seed).problem, [(index + 1) / 4])

    def taking(calls, problem, x):
        cost = calls[round(4 * x[0]) - 1]
        yield next(shrink(problem, x, 0 if cost else 1, cost))

    costs = {"a": [1, 2, 3], "=b $_": [2, 8, 0], Math("$c$"): [0, 0, 0]}
    return compare({name: partial(taking, own) for name, own in costs.items()}, family, [1, 2], 3)


def test_the_table_counts_a_failure_as_infinite_and_says_what_solved_means(race):
    table = race.table()
    assert [(row["solved"], row["calls"]) for row in table.rows] == [(3, 2), (2, 8), (0, None)] * 2
    assert "gap is at most 1e-6, within 2000 iterations" in str(table)
    tex = table.files("t")["t.tex"].decode()
    assert "at most $10^{-6}$" in tex and r"=b \$\_" in tex and "& $c$ &" in tex
    assert race.best() == "a"


def test_the_profile_is_dolan_and_mores(race):
    fig = race.profile(n=1)
    a, b, c = (np.round(line.get_xydata()).tolist() for line in fig.axes[0].lines)
    assert {y for _, y in a} == {100} and {y for _, y in c} == {0}
    assert b == [[1, 0], [2, 33], [4, 67], [8, 67]] and fig.axes[0].get_ylim() == (0, 100)
    assert [text.get_text() for text in fig.legends[0].texts] == race.parameters["methods"]
    for wrong, words in [
        ({"cost": "call"}, "did you mean 'calls'"),
        ({"n": 3}, "one of the sizes"),
    ]:
        for draw in (race.profile, race.curves):
            with pytest.raises(ValueError, match=words):
                draw(**wrong)


def test_a_curve_is_the_median_of_the_least_errors(race):
    first, second = race.curves().axes
    calls, error = first.lines[1].get_data()
    assert np.allclose(error[calls < 8], 0.5) and (error[calls >= 8] < 1e-6).all()
    assert len(first.collections) == 2 * 3 and second.get_title() == "$n = 2$"


@pytest.mark.parametrize("rules", [{}, {"tol": 0}, {"tol": 9}, {"time_limit": 0}])
def test_figures_are_drawn_even_if_nothing_moved(rules):
    done = compare([yielding()], line, 1, 1, **rules)
    for fig in (done.profile("seconds"), done.curves("seconds")):
        assert np.isfinite(fig.axes[0].axis()).all() and len(fig.axes[0].lines) == 1


def test_named_problems_have_a_row_each():
    problems = dict(list(instances.classics("smooth").items())[:3])
    done = compare({"S": "slsqp", "idle": yielding()}, problems)
    assert [(row["problem"], row["idle"]) for row in done.table().rows] == [
        (p, None) for p in problems
    ]
    assert "relative gap" in str(done.table()) and len(done.curves().axes) == 1


def test_a_saved_comparison_opens_whole_and_harms_no_file(race, tmp_path):
    (tmp_path / "table.tex").write_text("mine")
    race.save(tmp_path, figure_width=3.4)
    again = experiments.read(tmp_path)
    assert again.rows.tolist() == race.rows.tolist() and (again.traces == race.traces).all()
    assert again.table().files("t") == race.table().files("t")
    assert (tmp_path / "table.kept.tex").read_text() == "mine"
    assert "def taking(" in json.dumps(
        json.loads((tmp_path / "provenance.json").read_text())["sources"]
    )
    assert "\n'=b" in (tmp_path / "comparison.csv").read_text()
    with (tmp_path / "comparison.csv").open("a") as file:
        file.write("a")
    with pytest.raises(ValueError, match="comparison.csv has changed"):
        experiments.read(tmp_path)


def test_a_step_rule_is_in_the_sources():
    method = partial(methods.normal_subgradient, step=methods.geometric(7.5, 0.25))
    assert "7.5" in json.dumps(compare([method], line, 1, 1).sources)
