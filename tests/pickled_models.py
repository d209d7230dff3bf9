"""A problem of every class, on a set of every kind. Stored pickles name these functions."""

from functools import cache

import numpy as np
from oracle import sets
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import quasieq as qe

TARGET = np.array([4.0, -1.0, 2.0])


def field(x):
    return x - TARGET


def identity(x):
    return np.eye(3)


def distance(x):
    return field(x) @ field(x) / 2


def distance_and_gradient(x):
    return distance(x), field(x)


def kinked(x):
    return abs(x - 0.9).sum()


def bifunction(x, y):
    return (x + y - 2 * TARGET) @ (y - x)


def halfway(x):
    return (x + TARGET) / 2


def half_identity(x):
    return np.eye(3) / 2


def square(x):
    return x @ x


def twice(x):
    return 2 * x


def room(x, limit):
    return limit - x @ x


def first_cost(x):
    return (x[0] - 1) ** 2


def second_cost(x):
    return (x[1] - 0.5) ** 2


class OwnInequality(qe.VariationalInequality):
    """A pickle names a user's subclass, and none of our classes that it derives from."""


class OwnGame(qe.NashGame):
    pass


@cache
def instances():
    """By name, a problem and its start."""
    cube, costs = qe.Box(1, 3, 3), [first_cost, second_cost]
    round_sets = {
        "box and ball": [cube, qe.Ball([0, 0, 0], 3)],
        "curve": [cube, NonlinearConstraint(square, -np.inf, 9)],
        "curve with jac": [cube, NonlinearConstraint(square, -np.inf, 9, twice)],
        "dict": [cube, {"type": "ineq", "fun": room, "args": (9,)}],
        "sparse rows": [cube, LinearConstraint(sparse.csr_array([[1.0, 1, 1]]), 0, 5)],
    }
    problems = {
        f"field on {name}": qe.VariationalInequality(field, C, identity)
        for name, C in (sets() | round_sets).items()
    }
    problems |= {
        "minimum": qe.Minimization(distance, cube, field, identity),
        "value and gradient": qe.Minimization(distance_and_gradient, cube, True),
        "kink": qe.Minimization(kinked, [qe.Box(0, 1, 2), qe.Ball([0, 0], 1)]),
        "bifunction": qe.Equilibrium(bifunction, cube),
        "fixed point": qe.FixedPoint(halfway, cube, half_identity),
        "own inequality": OwnInequality(field, cube),
        "own game": OwnGame(costs, [(0, 2), (0, 2)]),
        "game": qe.NashGame(costs, [(0, 2), (0, 2)]),
        "shared game": qe.NashGame(costs, [(0, 2), (0, 2)], LinearConstraint([[1, 1]], 0, 1)),
    }
    found = {name: (problem, None) for name, problem in problems.items()}
    found["no dimension"] = qe.Minimization(distance, NonlinearConstraint(square, 0, 9)), np.ones(3)
    for family in ["paper", "planted", "mixed", "max_of_ratios", "cobb_douglas", "power_game"]:
        found[family] = getattr(qe.instances, family)(2)[:2]
    found["obstacle"] = qe.instances.obstacle(4)[:2]
    for name, instance in qe.instances.classics().items():
        found[name] = instance[:2]
    return found
