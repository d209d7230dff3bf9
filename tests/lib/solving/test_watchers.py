import itertools
import re

import numpy as np
import pytest

import quasieq as qe


def valley(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def test_nfev_counts_every_call_and_fun_is_the_objective():
    calls = []
    problem = qe.Minimization(lambda x: calls.append(x) or valley(x), qe.Box(-2, 2, 3))
    result = qe.solve(problem)
    assert result.nfev == len(calls) and result.fun == valley(result.x)
    assert qe.solve(qe.VariationalInequality(lambda x: x, qe.Box(-1, 2))).fun is None


def test_progress_shows_steps_time_and_gap_and_changes_nothing(capsys):
    problem = qe.Minimization(valley, qe.Box(-2, 2, 3))
    silent = qe.solve(problem)
    assert capsys.readouterr().err == ""
    watched = qe.solve(problem, progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert re.fullmatch(rf"step {watched.nit}, [\d.]+ s, gap {watched.gap:.3g} *\n", last)
    assert np.array_equal(watched.x, silent.x) and watched.nfev == silent.nfev


@pytest.mark.parametrize("method", ["auto", "extragradient", "ng2"])
def test_the_time_limit_ends_a_run_with_its_best_point(method, monkeypatch):
    """The clock is a mock that gains a millisecond whenever it is read."""
    ticks = itertools.count(0, 1e-3)
    monkeypatch.setattr("time.monotonic", lambda: next(ticks))
    problem, start = qe.Minimization(valley, qe.Box(-2, 2, 10)), np.full(10, -1.5)
    result = qe.solve(problem, start, method, time_limit=0.3)
    assert result.status is qe.Status.TIME_LIMIT and not result.success
    assert result.nfev < 1300 and "time_limit" in result.message
    assert method == "ng2" or valley(result.x) < valley(start)


@pytest.mark.parametrize("after", [1, 30, 300])
def test_ctrl_c_is_never_swallowed(after):
    calls = itertools.count(1)

    def objective(x):
        if next(calls) == after:
            raise KeyboardInterrupt
        return valley(x)

    with pytest.raises(KeyboardInterrupt):
        qe.solve(qe.Minimization(objective, [qe.Ball(np.zeros(5), 2), qe.Box(-1, 2, 5)]))
    assert next(calls) == after + 1
