"""Each checker passes what is true, and catches a planted violation with a valid witness."""

from dataclasses import replace

import numpy as np
import pytest

import quasieq as qe
from quasieq import checks
from quasieq.instances import paper, planted

SQUARE = qe.Box(-1, 1, 2)


def test_gp_subgradient():
    x = np.array([0.5, 0.5])
    assert checks.gp_subgradient(np.linalg.norm, x, x, SQUARE) is None
    wrong = np.array([1, 0.98])
    y = checks.gp_subgradient(np.linalg.norm, x, wrong, SQUARE).witness["y"]
    assert wrong @ (y - x) >= 0 and y @ y < x @ x


def test_zero_is_a_star_subgradient_but_no_gp_one():
    assert checks.gp_subgradient(np.sum, [0, 0], [0, 0], SQUARE)
    assert checks.gp_subgradient(np.sum, [0, 0], [0, 0], SQUARE, star=True) is None
    assert checks.gp_subgradient(np.sum, [0, 0], [1, 0], SQUARE, star=True)


@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_quasiconvexity(weight):
    bowl = qe.Minimization(lambda x: weight * np.linalg.norm(x) ** 0.5, SQUARE)
    assert checks.quasiconvexity(bowl) is None
    star = qe.Minimization(lambda x: weight * np.sqrt(abs(x)).sum(), SQUARE)
    w = checks.quasiconvexity(star).witness
    assert star.f(w["x"], w["z"]) > max(star.f(w["x"], w["u"]), star.f(w["x"], w["v"]))
    lengths = [np.linalg.norm(w[a] - w[b]) for a, b in ("uz", "zv", "uv")]
    assert lengths[0] + lengths[1] == pytest.approx(lengths[2])


@pytest.mark.parametrize("index", range(6))
def test_the_planted_family_meets_the_assumptions(index):
    p, _, solution = planted(5, index)
    assert checks.quasiconvexity(p) is None
    assert checks.pseudomonotonicity(p) is None
    assert checks.paramonotonicity(p, solution) is None


@pytest.mark.parametrize("n", [5, 50])
def test_the_papers_instances_are_not_pseudomonotone(n):
    p = paper(n).problem
    x, y = checks.pseudomonotonicity(p).witness.values()
    assert p.f(x, y) >= 0 and p.f(y, x) > 0 and (abs(np.r_[x, y] - 2) <= 1).all()


def test_paramonotonicity():
    turn = qe.VariationalInequality(lambda x: [x[1], -x[0], x[2]], qe.Box(-1, 1, 3))
    assert checks.pseudomonotonicity(turn) is None
    y = checks.paramonotonicity(turn, np.zeros(3)).witness["y"]
    assert abs(turn.f(y, np.zeros(3))) < 1e-12 and turn.gap(y) > 1e-3
    with pytest.raises(ValueError, match="solution must solve"):
        checks.paramonotonicity(turn, np.ones(3))


@pytest.mark.parametrize("claim", ["Lemma 4", "Proposition 1", "Lemma 5(a)", "Lemma 5(b)"])
def test_each_inequality_catches_a_forged_run(claim):
    p, x0, z = planted(3)
    h = qe.solve(p, x0, "ng1", lambda k: 0.2 / (k + 1), max_iter=60, history=True).history
    assert checks.run(p, h, z) is None
    forged = {
        "Lemma 4": replace(h, step=h.step / 2),
        "Proposition 1": replace(h, x=h.x[::-1], g=h.g[::-1], step=h.step[::-1]),
        "Lemma 5(a)": replace(h, g=-h.g),
        "Lemma 5(b)": replace(h, x=np.tile(x0, (61, 1)), g=h.g[[0] * 60], step=np.full(60, 0.2)),
    }[claim]
    assert np.nanmin(checks.slacks(p, forged, z)[claim]) < -1e-4
    found = checks.run(p, forged, z)
    assert checks.slacks(p, forged, z)[found.claim][found.witness["k"]] == -found.amount
