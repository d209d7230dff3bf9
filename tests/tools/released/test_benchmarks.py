"""The private names that a downloaded notebook "Benchmarks" imports still do their jobs."""

import sys

import numpy as np
import pytest
from quasieq._benchmarks import cases, classics, contest, obstacle, rivals

from quasieq.instances import paper, planted


def test_the_linear_program_agrees_with_the_exact_gap():
    case = cases.fractional(paper(9))
    assert case.gap(case.start) == pytest.approx(case.data.gap(case.start))


def test_every_rival_solves_an_easy_problem():
    case = cases.fractional(planted(5, where="corner"))
    for name, solver in rivals.solvers(case).items():
        assert contest.tuned(solver, [case])[0].solved, name


def test_tuning_keeps_the_setting_with_the_fewest_failures():
    (duopoly,) = (case for case in classics.equilibria() if case.name == "duopoly")
    solver = rivals.Solver(lambda case, x: np.full(2, x), (0, 16 / 3, 5))
    outcomes = contest.tuned(solver, [duopoly] * (contest.TRIALS + 2))
    assert [outcome.solved for outcome in outcomes] == [True] * (contest.TRIALS + 2)


def test_a_quick_failure_wins_nothing_in_a_profile():
    table = [[(1, 0.1), (0, 2), (0, 6)], [(1, 1), (np.inf, 1), (1, 1)]]
    ratios = contest.ratios([[contest.Outcome(*pair) for pair in row] for row in table])
    assert ratios.tolist() == [[np.inf, 1, 3], [np.inf] * 3]


def test_the_obstacle_solvers_agree():
    ours, *others = (solver(obstacle.Membrane(12)) for solver in obstacle.SOLVERS.values())
    assert np.allclose(others, ours, atol=1e-5)


@pytest.mark.parametrize("platform", [sys.platform, "emscripten"])
def test_memory_is_measured_only_on_linux(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    (row,) = obstacle.measure("active set", obstacle.sides(1))
    assert row["n"] == 100 and (row["MB"] > 10 if platform == "linux" else row["MB"] is None)
