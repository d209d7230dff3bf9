"""Classic test problems, restated from their formulas."""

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
    reject_unknown(names := list(groups) if group is None else [group], groups, "group")
    return {case.name: case.instance() for name in names for case in groups[name]()}


def equilibria() -> list[Case]:
    """Four complementarity problems, three games by the players' marginal costs, and traffic."""
    kojima = _kojima([[0, 0, 1, 3], [1, 0, 10, 2], [0, 0, 2, 9], [0, 0, 2, 3]], [6, 2, 9, 3])
    josephy = _kojima([[0, 0, 1, 3], [1, 0, 3, 2], [0, 0, 2, 3], [0, 0, 2, 3]], [6, 2, 1, 3])
    triangle = 2 * np.tri(20) - np.eye(20)
    river = _affine(0.01 + np.diag([0.03, 0.11, 0.03]), [-2.9, -2.88, -2.85])
    pollution = [[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]]
    delays = _affine([[11, 0, 10], [0, 11, 10], [10, 10, 21]], [50, 50, 10])
    first, firms = (
        np.eye(20)[0],
        [36.932510816, 41.818141660, 43.706578522, 42.659239743, 39.178952517],
    )
    polluters = [21.1447960154, 16.0278534470, 2.7259627009]
    return [
        Case("Kojima-Shindo", np.zeros(4), kojima, 0, solution=[1, 0, 3, 0]),
        Case("Josephy", np.zeros(4), josephy, 0, solution=[np.sqrt(6) / 2, 0, 0, 0.5]),
        Case("Murty", np.zeros(20), _affine(triangle, -1), 0, solution=first),
        Case("Fathi", np.zeros(20), _affine(triangle @ triangle.T, -1), 0, solution=first),
        Case("five firms", np.full(5, 10), _five_firms, 1, solution=firms),  # no price at 0
        Case("duopoly", np.zeros(2), _affine([[2, 1], [1, 2]], -16), 0, solution=[16 / 3] * 2),
        Case("river basin", np.zeros(3), river, 0, np.inf, pollution, [100, 100], polluters),
        Case(
            "Braess", np.array([6, 0, 0]), delays, 0, np.inf, [[1] * 3, [-1] * 3], [6, -6], [2] * 3
        ),
    ]


def smooth() -> list[Case]:
    """Problems of Hock and Schittkowski's collection, under their numbers there."""
    return [_hs1(), _hs5(), _hs21(), _hs35(), _hs38(), _hs76(), _hs110()]


def kinked() -> list[Case]:
    """Convex problems of Lukšan and Vlček's collection, under their names there."""
    return [_cb2(), _ql(), _rosen_suzuki(), _maxquad(), _maxq(), _goffin(), _mxhilb()]


def _affine(matrix: Any, shift: Any) -> Map:
    M, q = np.array(matrix, float), np.array(shift, float)
    return lambda x: M @ x + q


def _kojima(linear: Any, constant: Any) -> Map:
    """The two problems share their quadratic terms."""
    squares = np.array([[3, 2, 2], [2, 0, 1], [3, 1, 2], [1, 0, 3]], float)
    rest = _affine(linear, -np.array(constant))
    return lambda x: squares @ [x[0] ** 2, x[0] * x[1], x[1] ** 2] + rest(x)


def _five_firms(q: Array) -> Array:
    price = (5000 / q.sum()) ** (1 / 1.1)
    marginal_cost = (q / 5) ** (1 / np.array([1.2, 1.1, 1, 0.9, 0.8])) + [10, 8, 6, 4, 2]
    return marginal_cost - price + q * price / (1.1 * q.sum())


def _quadratic(name: str, start: Any, H: Any, c: Any, k: float, least: float, **C: Any) -> Minimum:
    """Minimise ``x @ H @ x / 2 + c @ x + k``."""
    H, c = np.array(H, float), np.array(c, float)
    return Minimum(
        name, start, _affine(H, c), objective=lambda x: x @ H @ x / 2 + c @ x + k, least=least, **C
    )


def _hs1() -> Minimum:
    """Rosenbrock's curved valley."""

    def objective(x: Array) -> float:
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    def gradient(x: Array) -> Array:
        wall = 200 * (x[1] - x[0] ** 2)
        return np.array([-2 * x[0] * wall - 2 * (1 - x[0]), wall])

    start = np.array([-2, 1])
    return Minimum("HS1", start, gradient, [-np.inf, -1.5], objective=objective, least=0)


def _hs5() -> Minimum:
    def objective(x: Array) -> float:
        return np.sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1

    def gradient(x: Array) -> Array:
        return np.cos(x[0] + x[1]) + 2 * (x - x[::-1]) + [-1.5, 2.5]

    least = -np.sqrt(3) / 2 - np.pi / 3
    return Minimum(
        "HS5", np.zeros(2), gradient, [-1.5, -3], [4, 3], objective=objective, least=least
    )


def _hs21() -> Minimum:
    C = {"lower": [2, -50], "upper": 50, "rows": [-10, 1], "limits": [-10]}
    return _quadratic("HS21", [-1, -1], np.diag([0.02, 2]), [0, 0], -100, -99.96, **C)


def _hs35() -> Minimum:
    H, C = [[4, 2, 2], [2, 4, 0], [2, 0, 2]], {"lower": 0, "rows": [1, 1, 2], "limits": [3]}
    return _quadratic("HS35", [0.5] * 3, H, [-8, -6, -4], 9, 1 / 9, **C)


def _hs38() -> Minimum:
    """Wood's function: two of Rosenbrock's valleys, coupled."""
    weights, coupling = np.array([100, 90]), np.array([[10.1, 9.9], [9.9, 10.1]])

    def objective(x: Array) -> float:
        u, v = x[::2], x[1::2]
        return weights @ (v - u**2) ** 2 + (1 - u) @ (1 - u) + (v - 1) @ coupling @ (v - 1)

    def gradient(x: Array) -> Array:
        u, v = x[::2], x[1::2]
        wall = 2 * weights * (v - u**2)
        return np.array([-2 * u * wall - 2 * (1 - u), wall + 2 * coupling @ (v - 1)]).T.ravel()

    start = np.array([-3, -1, -3, -1])
    return Minimum("HS38", start, gradient, -10, 10, objective=objective, least=0)


def _hs76() -> Minimum:
    H = [[2, 0, -1, 0], [0, 1, 0, 0], [-1, 0, 2, 1], [0, 0, 1, 1]]
    C = {"lower": 0, "rows": [[1, 2, 1, 1], [3, 1, 2, -1], [0, -1, -4, 0]], "limits": [5, 4, -1.5]}
    return _quadratic("HS76", [0.5] * 4, H, [-1, -3, 1, -1], 0, -103 / 22, **C)


def _hs110() -> Minimum:
    def objective(x: Array) -> float:
        return (np.log(x - 2) ** 2 + np.log(10 - x) ** 2).sum() - x.prod() ** 0.2

    def gradient(x: Array) -> Array:
        barriers = np.log(x - 2) / (x - 2) - np.log(10 - x) / (10 - x)
        return 2 * barriers - 0.2 * x.prod() ** 0.2 / x

    start = np.full(10, 9)
    return Minimum("HS110", start, gradient, 2.001, 9.999, objective=objective, least=-45.77846971)


def _quadratics(name: str, start: Any, A: Any, b: Any, c: Any, least: float) -> Kinked:
    """The largest of ``x @ A[i] @ x + b[i] @ x + c[i]``, for symmetric ``A[i]``."""
    A, b, c = (np.array(data, float) for data in (A, b, c))
    return minimax(name, start, lambda x: (A @ x + b) @ x + c, lambda x: 2 * A @ x + b, least)


def _cb2() -> Kinked:
    def pieces(x: Array) -> Array:
        return np.array([x[0] ** 2 + x[1] ** 4, (2 - x) @ (2 - x), 2 * np.exp(x[1] - x[0])])

    def slopes(x: Array) -> Array:
        third = 2 * np.exp(x[1] - x[0])
        return np.array([[2 * x[0], 4 * x[1] ** 3], 2 * (x - 2), [-third, third]])

    return minimax("CB2", [1, -0.1], pieces, slopes, 1.9522245)


def _ql() -> Kinked:
    linear = [[0, 0], [-40, -10], [-10, -20]]
    return _quadratics("QL", [-1, 5], [np.eye(2)] * 3, linear, [0, 40, 60], 7.2)


def _rosen_suzuki() -> Kinked:
    """An objective, alone and with ten times each of three constraints."""
    squares = [1, 1, 2, 1] + 10 * np.array([[0] * 4, [1] * 4, [1, 2, 1, 2], [1, 1, 1, 0]])
    linear = 10 * np.array([[0] * 4, [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    A, b = [np.diag(row) for row in squares], linear + [-5, -5, -21, 7]
    return _quadratics("Rosen-Suzuki", np.zeros(4), A, b, [0, -80, -100, -50], -44)


def _maxquad() -> Kinked:
    i, A, b = np.arange(1, 11), [], []
    for k in range(1, 6):
        above = np.triu(np.exp(np.divide.outer(i, i)) * np.cos(np.outer(i, i)), 1) * np.sin(k)
        off = above + above.T
        A.append(off + np.diag(i / 10 * abs(np.sin(k)) + abs(off).sum(axis=1)))
        b.append(-np.exp(i / k) * np.sin(i * k))
    return _quadratics("Maxquad", np.ones(10), A, b, 0, -0.8414083)


def _maxq() -> Kinked:
    i = np.arange(1, 21)
    return minimax("Maxq", np.where(i <= 10, i, -i), np.square, lambda x: np.diag(2 * x), 0)


def _goffin() -> Kinked:
    M = 50 * np.eye(50) - 1
    return minimax("Goffin", np.arange(50) - 24.5, lambda x: M @ x, lambda x: M, 0)


def _mxhilb() -> Kinked:
    M = np.r_[hilbert(50), -hilbert(50)]
    return minimax("MXHILB", np.ones(50), lambda x: M @ x, lambda x: M, 0)
