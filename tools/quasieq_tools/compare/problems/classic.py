"""Classic test problems, restated from their formulas.

The numbers in a formula are its source's data. Docstrings count the variables from ``x1``, as the
sources do. The chapter "Benchmarks" has the full references.
"""

from typing import Any

import numpy as np
from scipy.linalg import hilbert

from quasieq.instances import Instance
from quasieq_numerics.arrays import Array

from ...results.parameters import reject_unknown
from .cases import Case, Kinked, Minimum, minimax
from .minimax import Map


def classics(group: str | None = None) -> dict[str, Instance]:
    """Other people's problems by name, each with its customary start. A comparison takes the dict.

    - ``"equilibria"``: eight smooth variational inequalities, each with a ``solution``. All meet
      (A1) and (A3). Kojima-Shindo, which has a second solution, and Josephy are not monotone.
      Murty, Fathi, the duopoly, the river basin and Braess are affine, and meet (A2).
      The error is the gap, with moves cut to 1 on an unbounded set.
    - ``"smooth"``: seven minimisations of Hock and Schittkowski (1981). HS21, HS35 and HS76 are
      convex, and meet (A1) to (A3). We claim no quasiconvexity for the others.
    - ``"kinked"``: seven of Lukšan and Vlček (2000). They are convex, and meet (A1) to (A3).

    A minimisation's error is the excess over its published least value, divided by that value's
    size if it is over 1. The chapter "Benchmarks" gives the source of each equilibrium.
    """
    groups = {"equilibria": equilibria, "smooth": smooth, "kinked": kinked}
    chosen = list(groups) if group is None else [group]
    reject_unknown(chosen, groups, "group")
    return {case.name: case.instance() for name in chosen for case in groups[name]()}


def equilibria() -> list[Case]:
    """Four complementarity problems, three games by the players' marginal costs, and traffic."""
    return [
        _kojima_shindo(),
        _josephy(),
        _murty(),
        _fathi(),
        _oligopoly(),
        _duopoly(),
        _river_basin(),
        _braess(),
    ]


def smooth() -> list[Case]:
    """Problems of Hock and Schittkowski's collection, under their numbers there."""
    return [_hs1(), _hs5(), _hs21(), _hs35(), _hs38(), _hs76(), _hs110()]


def kinked() -> list[Case]:
    """Convex problems of Lukšan and Vlček's collection, under their names there."""
    return [_cb2(), _ql(), _rosen_suzuki(), _maxquad(), _maxq(), _goffin(), _mxhilb()]


# Equilibria


def _affine(matrix: Any, shift: Any) -> Map:
    """The map from ``x`` to ``matrix @ x + shift``."""
    M = np.array(matrix, float)
    q = np.array(shift, float)
    return lambda x: M @ x + q


def _kojima_shindo() -> Case:
    """Kojima and Shindo's (1986) complementarity problem, with the field

    F1 = 3 x1^2 + 2 x1 x2 + 2 x2^2      +    x3 + 3 x4 - 6,
    F2 = 2 x1^2           +   x2^2 + x1 + 10 x3 + 2 x4 - 2,
    F3 = 3 x1^2 +   x1 x2 + 2 x2^2      +  2 x3 + 9 x4 - 9,
    F4 =   x1^2           + 3 x2^2      +  2 x3 + 3 x4 - 3.
    """
    linear = [[0, 0, 1, 3], [1, 0, 10, 2], [0, 0, 2, 9], [0, 0, 2, 3]]
    field = _with_quadratic_terms(_affine(linear, [-6, -2, -9, -3]))
    return Case("Kojima-Shindo", start=np.zeros(4), field=field, lower=0, solution=[1, 0, 3, 0])


def _josephy() -> Case:
    """Josephy's problem, from Dirkse and Ferris (1995).

    It is Kojima and Shindo's, but with ``3 x3`` in F2, and with ``3 x4 - 1`` at the end of F3.
    """
    linear = [[0, 0, 1, 3], [1, 0, 3, 2], [0, 0, 2, 3], [0, 0, 2, 3]]
    field = _with_quadratic_terms(_affine(linear, [-6, -2, -1, -3]))
    solution = [np.sqrt(6) / 2, 0, 0, 0.5]
    return Case("Josephy", start=np.zeros(4), field=field, lower=0, solution=solution)


def _with_quadratic_terms(affine: Map) -> Map:
    """Add the terms in ``x1^2``, ``x1 x2`` and ``x2^2`` that the two problems above share."""
    coefficients = np.array([[3, 2, 2], [2, 0, 1], [3, 1, 2], [1, 0, 3]], float)
    return lambda x: coefficients @ [x[0] ** 2, x[0] * x[1], x[1] ** 2] + affine(x)


def _murty() -> Case:
    """Murty's (1978) linear complementarity problem, with the field ``L @ x - 1``."""
    n = 20
    field = _affine(_murtys_matrix(n), -1)
    return Case("Murty", start=np.zeros(n), field=field, lower=0, solution=np.eye(n)[0])


def _fathi() -> Case:
    """Fathi's (1979) symmetric version of Murty's problem, with the field ``L @ L.T @ x - 1``."""
    n = 20
    L = _murtys_matrix(n)
    field = _affine(L @ L.T, -1)
    return Case("Fathi", start=np.zeros(n), field=field, lower=0, solution=np.eye(n)[0])


def _murtys_matrix(n: int) -> Array:
    """The triangular matrix ``L``, with 1 on the diagonal and 2 below it."""
    return 2 * np.tri(n) - np.eye(n)


def _oligopoly() -> Case:
    """The market of five firms of Murphy, Sherali and Soyster (1982).

    The price is infinite when nothing is made, so each firm makes at least 1. No bound holds at the
    solution, which is the zero of the field.
    """
    solution = [36.932510816, 41.818141660, 43.706578522, 42.659239743, 39.178952517]
    return Case("five firms", start=np.full(5, 10), field=_five_firms, lower=1, solution=solution)


def _five_firms(q: Array) -> Array:
    """Each firm's marginal cost less its marginal revenue, at the outputs ``q``.

    The price is ``(5000 / sum(q)) ^ (1 / elasticity)``, and firm ``i`` has the marginal cost
    ``c[i] + (q[i] / 5) ^ (1 / beta[i])``. One more unit earns the price, but lowers it for all the
    firm's other units.
    """
    elasticity = 1.1
    c = [10, 8, 6, 4, 2]
    beta = np.array([1.2, 1.1, 1, 0.9, 0.8])
    price = (5000 / q.sum()) ** (1 / elasticity)
    marginal_cost = (q / 5) ** (1 / beta) + c
    return marginal_cost - price + q * price / (elasticity * q.sum())


def _duopoly() -> Case:
    """Krawczyk and Uryasev's (2000) two firms. Firm ``i`` earns ``xi (16 - x1 - x2)``."""
    field = _affine([[2, 1], [1, 2]], -16)
    return Case("duopoly", start=np.zeros(2), field=field, lower=0, solution=[16 / 3] * 2)


def _river_basin() -> Case:
    """Krawczyk and Uryasev's (2000) three firms, which share limits on pollution at two stations.

    Firm ``i`` sells at the price ``3 - 0.01 sum(x)`` and has the cost ``(c[i] + d[i] xi) xi``, with
    ``c = (0.1, 0.12, 0.15)`` and ``d = (0.01, 0.05, 0.01)``. Its marginal loss is therefore
    ``0.01 sum(x) + (0.01 + 2 d[i]) xi + c[i] - 3``. Only the first limit binds at the solution.
    """
    return Case(
        "river basin",
        start=np.zeros(3),
        field=_affine(0.01 + np.diag([0.03, 0.11, 0.03]), [-2.9, -2.88, -2.85]),
        lower=0,
        rows=[[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]],
        limits=[100, 100],
        solution=[21.1447960154, 16.0278534470, 2.7259627009],
    )


def _braess() -> Case:
    """Six drivers choose among the three routes of Braess's (1968) network.

    The field is the time that each route takes, which is 92 on all three at the solution.
    """
    return Case(
        "Braess",
        start=np.array([6, 0, 0]),
        field=_affine([[11, 0, 10], [0, 11, 10], [10, 10, 21]], [50, 50, 10]),
        lower=0,
        rows=[[1, 1, 1], [-1, -1, -1]],  # sum(x) = 6, as two inequalities
        limits=[6, -6],
        solution=[2, 2, 2],
    )


# Smooth minimisations, from Hock and Schittkowski (1981)


def _quadratic(
    name: str, start: Any, hessian: Any, linear: Any, constant: float, least: float, **C: Any
) -> Minimum:
    """Minimise ``x @ hessian @ x / 2 + linear @ x + constant``, with any bounds and rows ``C``."""
    H = np.array(hessian, float)
    c = np.array(linear, float)

    def objective(x: Array) -> float:
        return x @ H @ x / 2 + c @ x + constant

    return Minimum(name, start, field=_affine(H, c), objective=objective, least=least, **C)


def _hs1() -> Minimum:
    """Rosenbrock's curved valley, ``100 (x2 - x1^2)^2 + (1 - x1)^2``."""

    def objective(x: Array) -> float:
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    def gradient(x: Array) -> Array:
        wall_slope = 200 * (x[1] - x[0] ** 2)
        return np.array([-2 * x[0] * wall_slope - 2 * (1 - x[0]), wall_slope])

    return Minimum(
        "HS1",
        start=np.array([-2, 1]),
        objective=objective,
        field=gradient,
        lower=[-np.inf, -1.5],
        least=0,
    )


def _hs5() -> Minimum:
    """``sin(x1 + x2) + (x1 - x2)^2 - 1.5 x1 + 2.5 x2 + 1``."""

    def objective(x: Array) -> float:
        return np.sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1

    def gradient(x: Array) -> Array:
        return np.cos(x[0] + x[1]) + 2 * (x - x[::-1]) + [-1.5, 2.5]

    return Minimum(
        "HS5",
        start=np.zeros(2),
        objective=objective,
        field=gradient,
        lower=[-1.5, -3],
        upper=[4, 3],
        least=-np.sqrt(3) / 2 - np.pi / 3,
    )


def _hs21() -> Minimum:
    """``0.01 x1^2 + x2^2 - 100``, with ``10 x1 - x2 >= 10``."""
    return _quadratic(
        "HS21",
        start=[-1, -1],
        hessian=np.diag([0.02, 2]),
        linear=[0, 0],
        constant=-100,
        lower=[2, -50],
        upper=50,
        rows=[[-10, 1]],
        limits=[-10],
        least=-99.96,
    )


def _hs35() -> Minimum:
    """``2 x1^2 + 2 x2^2 + x3^2 + 2 x1 x2 + 2 x1 x3 - 8 x1 - 6 x2 - 4 x3 + 9``."""
    return _quadratic(
        "HS35",
        start=np.full(3, 0.5),
        hessian=[[4, 2, 2], [2, 4, 0], [2, 0, 2]],
        linear=[-8, -6, -4],
        constant=9,
        lower=0,
        rows=[[1, 1, 2]],
        limits=[3],
        least=1 / 9,
    )


def _hs38() -> Minimum:
    """Wood's function, which couples two of Rosenbrock's valleys:

    100 (x2 - x1^2)^2 + (1 - x1)^2 + 90 (x4 - x3^2)^2 + (1 - x3)^2
    + 10.1 ((x2 - 1)^2 + (x4 - 1)^2) + 19.8 (x2 - 1) (x4 - 1).

    The code takes both valleys at once, with ``u = (x1, x3)`` and ``v = (x2, x4)``.
    """
    weights = np.array([100, 90])
    coupling = np.array([[10.1, 9.9], [9.9, 10.1]])

    def objective(x: Array) -> float:
        u, v = x[::2], x[1::2]
        return weights @ (v - u**2) ** 2 + (1 - u) @ (1 - u) + (v - 1) @ coupling @ (v - 1)

    def gradient(x: Array) -> Array:
        u, v = x[::2], x[1::2]
        wall_slopes = 2 * weights * (v - u**2)
        by_u = -2 * u * wall_slopes - 2 * (1 - u)
        by_v = wall_slopes + 2 * coupling @ (v - 1)
        return np.array([by_u, by_v]).T.ravel()  # interleaved, in the order of x

    return Minimum(
        "HS38",
        start=np.array([-3, -1, -3, -1]),
        objective=objective,
        field=gradient,
        lower=-10,
        upper=10,
        least=0,
    )


def _hs76() -> Minimum:
    """``x1^2 + x2^2 / 2 + x3^2 + x4^2 / 2 - x1 x3 + x3 x4 - x1 - 3 x2 + x3 - x4``."""
    return _quadratic(
        "HS76",
        start=np.full(4, 0.5),
        hessian=[[2, 0, -1, 0], [0, 1, 0, 0], [-1, 0, 2, 1], [0, 0, 1, 1]],
        linear=[-1, -3, 1, -1],
        constant=0,
        lower=0,
        rows=[[1, 2, 1, 1], [3, 1, 2, -1], [0, -1, -4, 0]],
        limits=[5, 4, -1.5],
        least=-103 / 22,
    )


def _hs110() -> Minimum:
    """``sum(log(xi - 2)^2 + log(10 - xi)^2) - prod(xi)^0.2``, in ten variables."""

    def objective(x: Array) -> float:
        barriers = np.log(x - 2) ** 2 + np.log(10 - x) ** 2
        return barriers.sum() - x.prod() ** 0.2

    def gradient(x: Array) -> Array:
        barrier_slopes = 2 * (np.log(x - 2) / (x - 2) - np.log(10 - x) / (10 - x))
        return barrier_slopes - 0.2 * x.prod() ** 0.2 / x

    return Minimum(
        "HS110",
        start=np.full(10, 9),
        objective=objective,
        field=gradient,
        lower=2.001,
        upper=9.999,
        least=-45.77846971,
    )


# Kinked minimisations, from Lukšan and Vlček (2000). None has constraints.


def _max_of_quadratics(name: str, start: Any, A: Any, b: Any, c: Any, least: float) -> Kinked:
    """Minimise the largest of ``x @ A[k] @ x + b[k] @ x + c[k]``, for symmetric ``A[k]``."""
    A, b, c = (np.array(data, float) for data in (A, b, c))

    def pieces(x: Array) -> Array:
        return (A @ x + b) @ x + c

    def slopes(x: Array) -> Array:
        return 2 * A @ x + b

    return minimax(name, start, pieces, slopes, least)


def _cb2() -> Kinked:
    """The largest of ``x1^2 + x2^4``, ``(2 - x1)^2 + (2 - x2)^2`` and ``2 exp(x2 - x1)``."""

    def pieces(x: Array) -> Array:
        return np.array([x[0] ** 2 + x[1] ** 4, (2 - x) @ (2 - x), 2 * np.exp(x[1] - x[0])])

    def slopes(x: Array) -> Array:
        exponential = 2 * np.exp(x[1] - x[0])
        return np.array([[2 * x[0], 4 * x[1] ** 3], 2 * (x - 2), [-exponential, exponential]])

    return minimax("CB2", start=[1, -0.1], pieces=pieces, slopes=slopes, least=1.9522245)


def _ql() -> Kinked:
    """``x1^2 + x2^2``, plus the largest of 0, ``10 (4 - 4 x1 - x2)`` and ``10 (6 - x1 - 2 x2)``."""
    A = [np.eye(2), np.eye(2), np.eye(2)]
    b = [[0, 0], [-40, -10], [-10, -20]]
    return _max_of_quadratics("QL", start=[-1, 5], A=A, b=b, c=[0, 40, 60], least=7.2)


def _rosen_suzuki() -> Kinked:
    """Rosen and Suzuki's program by an exact penalty, ``f + 10 max(0, g1, g2, g3)``, where

    f  = x1^2 +   x2^2 + 2 x3^2 +   x4^2 - 5 x1 - 5 x2 - 21 x3 + 7 x4,
    g1 = x1^2 +   x2^2 +   x3^2 +   x4^2 +   x1 -   x2 +    x3 -   x4 -  8,
    g2 = x1^2 + 2 x2^2 +   x3^2 + 2 x4^2 -   x1                -   x4 - 10,
    g3 = x1^2 +   x2^2 +   x3^2          + 2 x1 -   x2         -   x4 -  5.
    """
    penalty = 10
    f_squares = [1, 1, 2, 1]
    f_linear = [-5, -5, -21, 7]
    # A row for each of 0, g1, g2 and g3.
    g_squares = np.array([[0, 0, 0, 0], [1, 1, 1, 1], [1, 2, 1, 2], [1, 1, 1, 0]])
    g_linear = np.array([[0, 0, 0, 0], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    g_constant = np.array([0, -8, -10, -5])
    return _max_of_quadratics(
        "Rosen-Suzuki",
        start=np.zeros(4),
        A=[np.diag(f_squares + penalty * squares) for squares in g_squares],
        b=f_linear + penalty * g_linear,
        c=penalty * g_constant,
        least=-44,
    )


def _maxquad() -> Kinked:
    """The largest of ``x @ A[k] @ x + b[k] @ x`` for ``k`` from 1 to 5, in ten variables:

    A[k][i, j] = A[k][j, i] = exp(i / j) cos(i j) sin(k) for i < j,
    A[k][i, i] = i |sin(k)| / 10 + the sum of |A[k][i, j]| over the other j,
    b[k][i] = -exp(i / k) sin(i k).

    The diagonal dominates, so each piece is convex.
    """
    i = np.arange(1, 11)
    above_diagonal = np.triu(np.exp(np.divide.outer(i, i)) * np.cos(np.outer(i, i)), 1)

    def matrix(k: int) -> Array:
        upper = above_diagonal * np.sin(k)
        off_diagonal = upper + upper.T
        diagonal = i / 10 * abs(np.sin(k)) + abs(off_diagonal).sum(axis=1)
        return off_diagonal + np.diag(diagonal)

    A = [matrix(k) for k in range(1, 6)]
    b = [-np.exp(i / k) * np.sin(i * k) for k in range(1, 6)]
    return _max_of_quadratics("Maxquad", start=np.ones(10), A=A, b=b, c=0, least=-0.8414083)


def _maxq() -> Kinked:
    """The largest ``xi^2`` of twenty, from the start ``(1, ..., 10, -11, ..., -20)``."""
    start = np.r_[np.arange(1, 11), -np.arange(11, 21)]
    return minimax("Maxq", start, pieces=np.square, slopes=lambda x: np.diag(2 * x), least=0)


def _goffin() -> Kinked:
    """``n max(x) - sum(x)``, from a start whose entries are 1 apart and sum to 0."""
    n = 50
    M = n * np.eye(n) - 1
    start = np.arange(n) - (n - 1) / 2
    return minimax("Goffin", start, pieces=lambda x: M @ x, slopes=lambda x: M, least=0)


def _mxhilb() -> Kinked:
    """The largest entry of ``|H @ x|``, for Hilbert's matrix ``H[i, j] = 1 / (i + j - 1)``."""
    n = 50
    M = np.r_[hilbert(n), -hilbert(n)]  # |t| is the larger of t and -t
    return minimax("MXHILB", np.ones(n), pieces=lambda x: M @ x, slopes=lambda x: M, least=0)
