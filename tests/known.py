"""Problems with known answers, each from its bare formula, in any units.

Each answer is a closed form, or comes from a short computation that does not use quasieq.
"""

import numpy as np
from scipy.optimize import brentq, root

import quasieq as qe

inf = np.inf
KNOWN = {}


def known(kind, C, answer):
    """Register a formula. C is a function of the unit s in which the variables are measured."""

    def register(formula):
        def build(weight=1.0, s=1.0):
            if kind is qe.NashGame:
                costs = [lambda x, i=i: weight * formula(x / s)[i] for i in range(len(C(s)))]
                return kind(costs, C(s)), s * np.array(answer)
            problem = kind(lambda *xs: weight * formula(*(x / s for x in xs)), C(s))
            return problem, s * np.array(answer)

        KNOWN[formula.__name__] = build
        return formula

    return register


def box(lower, upper, dim):
    return lambda s: qe.Box(s * lower, s * upper, dim)


def rows(A, b, lower, upper=inf):
    return lambda s: qe.Polyhedron(A, s * np.array(b), lower=s * lower, upper=s * np.array(upper))


def zero_of(equations, start):
    x = root(equations, start, tol=1e-13).x
    assert abs(equations(x)).max() < 1e-11
    return x


# A player's cost is stationary where its gain r has exp(r) - 1 = 20 r. Setting both gains to that
# r gives two linear equations for the powers.
GAIN = brentq(lambda r: np.expm1(r) - 20 * r, 1, 20)
POWERS = np.linalg.solve([[3, -GAIN / 2], [-GAIN / 4, 4]], [GAIN, GAIN])


@known(qe.NashGame, lambda s: [box(0.1, 5, 1)(s)] * 2, POWERS)
def power_game(s):
    gain = np.array([3 * s[0] / (1 + s[1] / 2), 4 * s[1] / (1 + s[0] / 4)])
    return -((1 - np.exp(-gain)) ** 20) / s


@known(qe.Minimization, box(0, 10, 1), [0.5])
def concave_ratio(x):
    """The logarithm of the ratio has the slope 1 / (2 x) - 1, which is 0 at 1/2."""
    assert 0 <= x[0] <= 10 + 1e-14
    return -np.sqrt(x[0]) / np.exp(x[0])


@known(qe.Minimization, rows([[-1, 1], [2, 1]], [4, 14], 0, [inf, 6]), [7, 0])
def linear_fractional(x):
    """A vertex is best. Of (0, 0), (0, 4), (2, 6), (4, 6) and (7, 0), only the last is below 0."""
    return (-2 * x[0] + x[1] + 2) / (x[0] + 3 * x[1] + 4)


@known(qe.Minimization, rows([[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]], [1.8, 1.8], 0.01, 1), [0.6] * 5)
def max_min_sinr(p):
    """If m is the least power, the value is at least (1 + 4 m) / (6 m), as at equal powers.

    That falls as m grows, and the second row allows m = 1.8 / 3 at most.
    """
    return np.max((0.1 + 0.1 * (p.sum() - p)) / (0.6 * p))


# The budget of 10 binds. For the logarithm of the ratio, with exponents a and prices c, the KKT
# conditions are a / x = c / cost + multiplier. Multiply by x and sum: multiplier = 4 / (10 cost).
# So x is proportional to a / (c + 4 / 10).
INPUTS = np.array([0.2, 0.3, 0.5]) / (np.array([1, 2, 3]) + 4 / 10)


@known(qe.Minimization, rows([[1, 1, 1]], [10], 0.1), 10 * INPUTS / INPUTS.sum())
def cobb_douglas(x):
    return -np.prod(x ** [0.2, 0.3, 0.5]) / (4 + x @ [1, 2, 3])


def marginal_losses(q):
    """Marginal cost less marginal revenue, for the five firms of Murphy, Sherali and Soyster."""
    price = (5000 / q.sum()) ** (1 / 1.1)
    marginal = [10, 8, 6, 4, 2] + (q / 5) ** (1 / np.array([1.2, 1.1, 1, 0.9, 0.8]))
    return marginal - price + q * price / (1.1 * q.sum())


def capped_kkt(z):
    """The cap of 75 binds, and its multiplier adds to each firm's marginal cost."""
    q, multiplier = z[:-1], z[-1]
    return np.r_[marginal_losses(q) + multiplier, q.sum() - 75]


# No lower bound binds in either market, so the KKT conditions are equations.
FIRMS = zero_of(marginal_losses, np.full(5, 40))
CAPPED = zero_of(capped_kkt, np.full(6, 15))[:-1]


@known(qe.VariationalInequality, box(1, inf, 5), FIRMS)
def cournot(q):
    return marginal_losses(q)


@known(qe.VariationalInequality, rows([[1] * 5], [75], 1), CAPPED)
def cournot_capped(q):
    return marginal_losses(q)


P, Q = np.diag([3.1, 3.6, 3.5, 3.3, 3]), np.diag([1.6, 1.6, 1.5, 1.5, 2])
P[[0, 1, 2, 3], [1, 0, 3, 2]], Q[[0, 1, 2, 3], [1, 0, 3, 2]] = 2, 1
SHIFT = np.array([1, -2, -1, 2, -1])


@known(qe.Equilibrium, rows([[-1] * 5], [1], -5, 5), np.linalg.solve(P + Q, -SHIFT))
def quadratic_bifunction(x, y):
    """The gradient in y at y = x is (P + Q) x + SHIFT, and its zero lies inside the set."""
    return (P @ x + Q @ y + SHIFT) @ (y - x)


POLLUTION = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])


def river_field(x):
    return [0.1, 0.12, 0.15] + 2 * x * [0.01, 0.05, 0.01] - 3 + 0.01 * (x.sum() + x)


def river_kkt(z):
    """Only the first limit on pollution binds."""
    x, multiplier = z[:-1], z[-1]
    return np.r_[river_field(x) + multiplier * POLLUTION[0], POLLUTION[0] @ x - 100]


EMISSIONS = zero_of(river_kkt, np.ones(4))[:-1]


@known(qe.VariationalInequality, rows(POLLUTION, [100, 100], 0), EMISSIONS)
def river_basin(x):
    return river_field(x)


M = [[5, -1, 2, 0, 2], [-1, 6, -1, 3, 0], [2, -1, 3, 0, 1], [0, 3, 0, 5, 0], [2, 0, 1, 0, 4]]
OFFSET = np.array([-1, 2, 1, 0, -1])


@known(qe.VariationalInequality, rows([[1] * 5], [5], -5, 5), np.linalg.solve(M, -OFFSET))
def pseudomonotone(x):
    """A positive factor changes no solution, and the zero of M x + OFFSET lies inside the set."""
    return (np.exp(-x @ x) + 0.1) * (M @ x + OFFSET)


@known(qe.VariationalInequality, lambda s: qe.Simplex(3, 6 * s), [2, 2, 2])
def braess(h):
    """With two of the six drivers on each route, every route takes 92, so nobody would switch."""
    return [[11, 0, 10], [0, 11, 10], [10, 10, 21]] @ h + [50, 50, 10]


@known(qe.VariationalInequality, lambda s: qe.Simplex(2, 6 * s), [3, 3])
def braess_closed(h):
    """The two routes are alike, so they share the six drivers equally."""
    return 11 * h + 50


@known(qe.Minimization, rows([[1, 1]], [1e-4], 0), [5e-5, 5e-5])
def tiny_budget(x):
    """Two numbers with a given sum have the largest product when they are equal."""
    return -x[0] * x[1]


@known(qe.VariationalInequality, box(0, inf, 4), [2.8, 0, 0.8, 1.2])
def complementarity(x):
    """With x[1] = 0, the answer solves F[0] = F[2] = F[3] = 0. There F[1] = 0.4 is positive."""
    return [[0, 0, -1, -1], [0, 0, 1, -2], [1, -1, 2, -2], [1, 2, -2, 4]] @ x + [2, 2, -2, -6]


@known(qe.NashGame, lambda s: [qe.Simplex(2, s)] * 2, [0.25, 0.75, 0.25, 0.75])
def zero_sum(x):
    """Each mixture (p, 1 - p) leaves the other player indifferent: 4 p + 1 - p = p + 2 (1 - p)."""
    payoff = x[:2] @ [[4, 1], [1, 2]] @ x[2:]
    return [-payoff, payoff]


@known(qe.Minimization, box(-1, 1, 1), [-1])
def flat_cubic(x):
    """It increases, so the lower bound is best, although the slope is 0 in the middle."""
    return x[0] ** 3
