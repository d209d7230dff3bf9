"""The matrix test proves only what is true, and refutes only with a pair that can be checked."""

import itertools

import numpy as np
import pytest

import quasieq as qe
from quasieq import checks
from quasieq.instances import paper

EYE, ZERO, SQUARE = np.eye(2), np.zeros(2), qe.Box(1, 3, 2)


def near_identity(n, seed, tilt, C):
    """A problem that is strictly monotone for a small tilt, and is not for a large one."""
    rng = np.random.default_rng(seed)
    A, A1 = np.eye(n) + rng.uniform(-0.3, 0.3, (2, n, n)) / np.sqrt(n)
    b, b1 = rng.uniform(-2, 2, (2, n))
    return qe.FractionalGVI(A, b, A1, b1, tilt * rng.random(n), 1, C)


def confirmed_verdict(problem):
    """The verdict, once it has been held against values of the bifunction."""
    test, f, C = checks.matrix_test(problem), problem.f, problem.C
    if test.verdict == "not monotone":
        x, y = test.witness["x"], test.witness["y"]
        assert np.allclose(C.project(x), x) and np.allclose(C.project(y), y)
        assert f(x, y) + f(y, x) > 0
    elif test.verdict == "strictly monotone":
        points = [C.project(z) for z in np.random.default_rng(0).uniform(0, 4, (30, C.dim))]
        for x, y in itertools.combinations(points, 2):
            assert np.allclose(x, y) or f(x, y) + f(y, x) < 0
    assert test.paramonotone or test.verdict != "strictly monotone"
    return test.verdict


def confirmed_paramonotone(problem):
    """The answer on a monotone problem, once it has been held against values or a search."""
    test = checks.matrix_test(problem)
    assert test.verdict == "monotone"
    if test.paramonotone:
        assert checks.paramonotonicity(problem, qe.solve(problem).x, samples=30) is None
    elif test.paramonotone is False:
        x, y = test.witness["solution"], test.witness["y"]
        assert np.allclose(problem.C.project(y), y)
        zeros = problem.gap(x), problem.f(x, y), problem.f(y, x)
        assert np.abs(zeros).max() < 1e-5 * problem.gap(y)
    return test.paramonotone


def affine(M, solution, C, push=0):
    """The variational inequality for the field M (x - solution) + push."""
    zero = np.zeros(C.dim)
    return qe.FractionalGVI(M, push - np.dot(M, solution), np.eye(C.dim), zero, zero, 1, C)


def degenerate(n, seed, turning):
    """A ratio with an inner solution, whose matrix is definite in n - 2 directions.

    In the other two it is zero, or a turn. The denominator does not change along those.
    """
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    M = np.diag([0.0, 0.0, *rng.uniform(1, 2, n - 2)])
    M[0, 1], M[1, 0] = turning, -turning
    A, c, solution = Q @ M @ Q.T, 0.01 * Q[:, -1], rng.uniform(1.5, 2.5, n)
    if turning:  # the ratio would tilt a turn, and the problem would not be monotone
        c = 0 * c
    return qe.FractionalGVI(A, -A @ solution, np.eye(n), np.zeros(n), c, 1, qe.Box(1, 3, n))


@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_examples_on_which_the_published_test_is_wrong(weight):
    fails_at_the_origin = qe.FractionalGVI(weight * EYE, ZERO, EYE, [0, -2], [1, 0], 0.5, SQUARE)
    assert confirmed_verdict(fails_at_the_origin) == "strictly monotone"
    passes_at_the_origin = qe.FractionalGVI(weight * EYE, ZERO, EYE, ZERO, [1, 0], 0.4, SQUARE)
    assert confirmed_verdict(passes_at_the_origin) == "not monotone"
    turn = qe.FractionalGVI([[0, weight], [-weight, 0]], ZERO, EYE, ZERO, ZERO, 1, SQUARE)
    assert confirmed_verdict(turn) == "monotone"


@pytest.mark.parametrize("weight", [1e-6, 1, 1e6])
@pytest.mark.parametrize("C", [SQUARE, qe.Ball([2, 2], 1), qe.Box(0, np.inf, 2)])
def test_the_valley_is_paramonotone_and_the_turn_is_not(C, weight):
    assert confirmed_paramonotone(affine([[weight, 0], [0, 0]], [2, 2], C)) is True
    assert confirmed_paramonotone(affine([[0, weight], [-weight, 0]], [2, 2], C)) is False


@pytest.mark.parametrize("n", [3, 6, 20])
def test_the_ranks_decide_for_an_inner_solution(n):
    for seed in range(3):
        assert confirmed_paramonotone(degenerate(n, seed, turning=0)) is True
        assert confirmed_paramonotone(degenerate(n, seed, turning=0.3)) is False


def test_a_tie_is_found_on_a_face():
    M = [[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1], [0, 0, -1, 0]]
    problem = affine(M, [2, 2, 1, 3], qe.Box(1, 3, 4), push=np.array([0, 0, 5, -5]))
    assert confirmed_paramonotone(problem) is False


def test_unequal_ranks_refute_nothing_by_themselves():
    turn = [[0, 1], [-1, 0]]
    # Pushed firmly into a corner, the turn has no tie. In the plane, this field has no solution.
    assert confirmed_paramonotone(affine(turn, [1, 1], SQUARE, push=np.array([5, 5]))) is None
    drift = affine([[0, 1, 0], [-1, 0, 0], [0, 0, 0]], [0, 0, 0], qe.Box(None, None, 3), push=1)
    assert confirmed_paramonotone(drift) is None


def test_the_minimisation_of_a_ratio_is_paramonotone():
    ratio = qe.FractionalGVI(0 * EYE, [1, -1], EYE, ZERO, [1, 2], 1, SQUARE)
    assert confirmed_paramonotone(ratio) is True


def test_the_text_gives_both_answers():
    assert "monotone and paramonotone" in str(checks.matrix_test(affine(0 * EYE, ZERO, SQUARE)))
    turn = affine([[0, 1], [-1, 0]], [2, 2], SQUARE)
    assert "monotone but not paramonotone" in str(checks.matrix_test(turn))


@pytest.mark.parametrize(
    ("d", "verdict"),
    [(0.5 + 1e-4, "strictly monotone"), (0.5, "monotone"), (0.5 - 1e-4, "not monotone")],
)
def test_the_threshold_is_exact(d, verdict):
    # The least determinant, at the corners with x1 = 0, is d**2 - 1/4.
    problem = qe.FractionalGVI(EYE, ZERO, EYE, ZERO, [1, 0], d, qe.Box([0, -1], [2, 1]))
    assert confirmed_verdict(problem) == verdict


def test_small_boxes_are_always_decided():
    problems = [near_identity(n, i, i / 30, qe.Box(1, 3, n)) for n in (2, 3, 6) for i in range(30)]
    assert set(map(confirmed_verdict, problems)) == {"strictly monotone", "not monotone"}


@pytest.mark.parametrize(
    "C",
    [qe.Box(1, 3, 40), qe.Ball(np.full(4, 2), 1), qe.Simplex(5, 10), qe.Simplex(20, 10)],
    ids=["large box", "ball", "simplex", "large simplex"],
)
def test_other_sets(C):
    assert confirmed_verdict(near_identity(C.dim, 0, 1e-4, C)) == "strictly monotone"
    _, b, A1, b1 = np.random.default_rng(0).uniform(-1, 1, (4, C.dim, C.dim))
    backwards = qe.FractionalGVI(-A1, b[0], A1, b1[0], np.full(C.dim, 0.01), 1, C)
    assert confirmed_verdict(backwards) == "not monotone"


def test_the_bound_for_large_boxes_never_contradicts_the_corners(monkeypatch):
    problems = [near_identity(3, i, 0.03 * i, qe.Box(1, 3, 3)) for i in range(40)]
    exact = [checks.matrix_test(problem).verdict for problem in problems]
    monkeypatch.setattr("quasieq.checks.eigenvalues.MOST_CORNERS", 0)
    bounded = [checks.matrix_test(problem).verdict for problem in problems]
    assert all(one in (other, "undecided") for one, other in zip(bounded, exact))
    assert set(bounded) == {"strictly monotone", "not monotone", "undecided"}


@pytest.mark.parametrize("n", [5, 50])
def test_the_papers_instances_are_not_monotone(n):
    assert {confirmed_verdict(paper(n, index).problem) for index in range(5)} == {"not monotone"}


def test_only_moves_within_the_set_count():
    def saddle(C):
        return qe.FractionalGVI(np.diag([2, -1]), ZERO, EYE, ZERO, ZERO, 1, C)

    assert confirmed_verdict(saddle(SQUARE)) == "not monotone"
    assert confirmed_verdict(saddle(qe.Box([1, 2], [3, 2]))) == "strictly monotone"
    assert confirmed_verdict(saddle(qe.Box(2, 2, 2))) == "strictly monotone"
    assert confirmed_verdict(saddle(qe.Simplex(2))) == "undecided"  # monotone along the segment


def test_unbounded_sets():
    quadrant = qe.Box(0, np.inf, 2)
    affine, ratio = (qe.FractionalGVI(EYE, ZERO, EYE, ZERO, [t, 0], 1, quadrant) for t in (0, 9))
    assert confirmed_verdict(affine) == "strictly monotone"
    assert confirmed_verdict(ratio) == "not monotone"


def test_misuse_is_named():
    with pytest.raises(TypeError, match="must be a FractionalGVI"):
        checks.matrix_test(qe.Minimization(np.sum, SQUARE))
    with pytest.raises(TypeError, match="read its verdict"):
        bool(checks.matrix_test(paper(2).problem))
