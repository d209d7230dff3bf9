"""Problems on which a careless check claims a success that is false, or misses a true one."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, brentq, linprog

import quasieq as qe

CUBE, CENTRE = qe.Box(-1, 1, 5), np.arange(1, 6) / 10
NEAREST_IN_DISC = np.array([2, 1]) / 5**0.5  # the projection of (2, 1) onto the unit disc


def least(objective, C, subgradient=None, x0=None):
    result = qe.solve(qe.Minimization(objective, C, subgradient), x0)
    assert result.success, result
    return result.fun


def test_an_inflection_on_the_diagonal():
    """A cube keeps the sign, so the answer is the vertex that minimises ``x[0] + 2 x[1]``."""
    result = qe.solve(qe.Equilibrium(lambda x, y: np.dot([1, 2], y - x) ** 3, qe.Simplex(2)))
    assert result.success and result.x == pytest.approx([1, 0], abs=1e-6)


def test_a_kink_on_the_diagonal():
    """The subgradients of ``max`` at 0 form the unit simplex, so ``0.7 - x`` must lie in it."""
    problem = qe.Equilibrium(lambda x, y: max(y - x) + (x - 0.7) @ (y - x), qe.Box(-1, 1, 3))
    result = qe.solve(problem)
    assert result.success and (result.x < 0.7 + 1e-6).all()
    assert (0.7 - result.x).sum() == pytest.approx(1, abs=1e-6)
    # From 0.2, a move d has f = max(d) - sum(d) / 2, which is least if each entry goes up to 1.
    move = 1 - 0.2
    assert problem.gap([0.2] * 3) == pytest.approx(3 * move / 2 - move)


def test_a_narrow_well_far_from_zero():
    """The least value is -exp(0), at 5e6 + 0.5."""
    assert least(lambda x: -np.exp(-((x[0] - 5e6 - 0.5) ** 2)), qe.Box(0, 1e7)) < -1 + 1e-8


def test_a_gentle_kink_among_steep_ones():
    """The least value is log(1) = 0, at CENTRE."""
    assert least(lambda x: np.log1p(max(10.0 ** np.arange(5) * abs(x - CENTRE))), CUBE) < 1e-8


def test_a_bad_start_does_not_loosen_the_tolerance():
    """Every term is an even power, and all vanish at (1e6, 2e-6)."""

    def objective(x):
        return (x[0] - 1e6) ** 2 + (t := 1e6 * x[1] - 2) ** 2 + t**4

    assert least(objective, qe.Box(None, None, 2), x0=[1, 1]) < 1e-6


@pytest.mark.parametrize("n", [2, 10])
@pytest.mark.parametrize("given", [True, False])
def test_a_saddle_in_any_direction(n, given):
    """On the unit ball, an indefinite form goes down to its least eigenvalue."""
    Q = np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0]
    H = Q * np.r_[np.ones(n - 1), -0.01] @ Q.T
    found = least(
        lambda x: x @ H @ x, qe.Ball(np.zeros(n), 1), (lambda x: 2 * H @ x) if given else None
    )
    assert found == pytest.approx(-0.01)


def least_rational_error(t, y):
    """The least uniform error of ``p / q``, for ``p = a + b t`` and ``q = 1 + c t + d t**2 > 0``.

    An error can be met if ``|p - y q| <= error * q`` can, which is linear in ``(a, b, c, d)``.
    """
    p = np.c_[np.ones_like(t), t, 0 * t, 0 * t]
    q = np.c_[0 * t, 0 * t, t, t * t]  # without its constant term

    def least_violation(error):
        above, below = y + error, y - error
        rows = np.r_[p - above[:, None] * q, below[:, None] * q - p]
        with_violation = np.c_[rows, -np.ones(len(rows))]
        return linprog(np.eye(5)[4], with_violation, np.r_[above, -below], bounds=(None, None)).fun

    return brentq(least_violation, 0, y.max())


def test_a_rational_fit():
    t = np.arange(-4.0, 5)
    C = qe.Polyhedron(-np.c_[0 * t, 0 * t, t, t * t], np.full(9, 1 - 1e-6))
    found = least(lambda x: max(abs((x[0] + x[1] * t) / (1 + x[2] * t + x[3] * t * t) - 4**t)), C)
    assert found == pytest.approx(least_rational_error(t, 4**t))


def test_a_hole_in_the_middle_of_a_plateau():
    """Neither objective is ever negative. The first is 0 at (0.6, 0.6), the second around 0.3."""

    def shelf(x):
        t = 3 * abs(x[0] - x[1]) + abs(x[0] + x[1] - 1.2)
        return min(t, 0.2) + max(t - 2, 0)

    assert least(shelf, qe.Box(-1, 1, 2)) < 1e-8
    assert least(lambda x: np.floor(10 * np.linalg.norm(x - 0.3)), CUBE) == 0


def test_a_kink_in_a_corner():
    """There every one-sided difference rises, although the diagonal leads down."""
    ratio = qe.Minimization(lambda p: max((0.1 + 0.1 * (p.sum() - p)) / p), qe.Box(0.01, 1, 5))
    assert not qe.solve(ratio, np.full(5, 0.01), max_iter=0).success


def test_terraces_with_a_subgradient_have_a_certificate():
    """The lowest terrace, of height 0, lies around CENTRE."""

    def subgradient(x):
        return np.sign(x - CENTRE) * (np.arange(5) == abs(x - CENTRE).argmax())

    problem = qe.Minimization(lambda x: np.floor(10 * abs(x - CENTRE).max()), CUBE, subgradient)
    result = qe.solve(problem)
    assert result.success and result.fun == 0 and result.evidence == "subgradients"


def test_a_cube_root_magnifies_rounding():
    """A cube root keeps the sign, and the field ``x - (2, 1)`` characterises the projection."""
    problem = qe.Equilibrium(lambda x, y: np.cbrt((x - [2, 1]) @ (y - x)), qe.Ball([0, 0], 1))
    result = qe.solve(problem)
    assert result.success and result.x == pytest.approx(NEAREST_IN_DISC, abs=1e-5)


def test_a_curved_set_in_unlike_units():
    """In the units ``r``, the set is the unit disc, and the distance to (2, 1) is minimised."""
    r = np.array([1e-4, 1e4])
    C = [qe.Box(-r, r), NonlinearConstraint(lambda x: np.sum((x / r) ** 2), -np.inf, 1)]
    result = qe.solve(qe.Minimization(lambda x: np.log1p(np.sum((x / r - [2, 1]) ** 2)), C))
    assert result.success and result.x / r == pytest.approx(NEAREST_IN_DISC)


@pytest.mark.parametrize("steep", [1e3, 1e7])
def test_a_steep_ravine_in_a_bifunction_does_not_hide_its_slope(steep):
    """The answer minimises g, which is 0 where the two entries are equal and sum to 1."""

    def g(x):
        return steep * abs(x[0] - x[1]) + abs(x.sum() - 1)

    result = qe.solve(qe.Equilibrium(lambda x, y: g(y) - g(x), qe.Box(-1, 1, 2)), [0.2, -0.7])
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=1e-4)


def test_a_terrace_that_is_only_a_corner():
    """The least value is 15 - 17, and only the corner (15, 17) has it."""
    assert least(lambda x: np.ceil(x[0]) - np.floor(x[1]), qe.Box(15, 17, 2)) == -2


def test_a_way_down_to_infinity_does_not_hide_the_minimum():
    """The least value is 0.2 / 0.8, at the corner (0.8, 0.8).

    The ratio is at most that on a disc around (16/15, 16/15), which touches the set only there.
    """

    def ratio(x):
        return np.linalg.norm(x - 1) / np.linalg.norm(x)

    assert least(ratio, qe.Box(None, 0.8, 2)) == pytest.approx(0.25)
