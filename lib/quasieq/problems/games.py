"""Nash games as equilibrium problems, by the bifunction of Nikaido and Isoda."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from quasieq_numerics.arrays import Array
from quasieq_numerics.calls import UserFunction
from quasieq_numerics.gap.players import Players
from quasieq_numerics.gap.verdict import Verdict
from quasieq_numerics.oracle.oracle import Oracle, Section
from quasieq_numerics.sets.base import ConvexSet
from quasieq_numerics.sets.combine import intersect
from quasieq_numerics.sets.convert import as_lists, is_pair, keeps_feasible, read_items
from quasieq_numerics.sets.product import Product

from .equilibria import Problem


class NashGame(Problem):
    """A game: player ``i`` picks a block of ``x`` in ``sets[i]`` to minimise ``costs[i](x)``.

    ``f(x, y)`` sums what the players would lose by moving alone from ``x`` to their part of ``y``.
    That sum need not be quasiconvex, so the subgradient and the gap are taken player by player.

    ``shared`` is a set, or a list of constraints, on the whole of ``x``. Such a game has many
    equilibria. The solution is the variational one, at which all players face the same prices.
    """

    def __init__(
        self, costs: Sequence[Callable[[Array], float]], sets: Sequence[Any], shared: Any = None
    ) -> None:
        if not (hasattr(costs, "__len__") and hasattr(sets, "__len__")):
            raise TypeError("costs and sets must be lists, with one entry for each player")
        if len(costs) != len(sets):
            raise ValueError(f"costs has {len(costs)} entries but sets has {len(sets)}")
        self._own_sets = Product(*map(_players_set, sets))
        self._costs = [UserFunction(f"costs[{i}]", cost) for i, cost in enumerate(costs)]
        self.C = _within_shared(self._own_sets, as_lists(shared))

    @property
    def _players(self) -> Players:
        return Players(self._costs, self._own_sets, self.C)

    def section(self, x: Array) -> Section:
        return self._players.section(x)

    def oracle(self, x: Array) -> Oracle:
        return self._players.oracle(x)

    def check(self, oracle: Oracle, x: Array, tol: float | None, whole: bool = False) -> Verdict:
        return self._players.check(oracle, x, tol, whole)


def _players_set(C: Any) -> Any:
    """A player with one variable may have a bare ``(low, high)`` for a set."""
    return [C] if is_pair(C) else C


def _within_shared(own_sets: Product, shared: Any) -> ConvexSet:
    """The points of the players' own sets that meet the shared constraints."""
    empty_list = isinstance(shared, list) and not shared
    if shared is None or empty_list:
        return own_sets
    items = read_items(shared, "shared")
    try:
        C = intersect([own_sets, *items], keep_feasible=keeps_feasible(shared))
    except ValueError as error:
        error.add_note("quasieq was intersecting the players' sets with shared")
        raise
    if C.given_constraints:
        # A result lists only the shared constraints' multipliers. The sign 0 leaves the others out.
        C.given_constraints[0] = [replace(rows, sign=0.0) for rows in C.given_constraints[0]]
    return C
