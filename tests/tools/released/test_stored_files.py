"""What a release stored opens whole. The release's own code wrote the files in ``c64feef/``.

``pickles.zip`` has a ``(problem, result)`` for the models of ``pickled_models.py``, and beside each
what the release read from it. Its ``others.pkl`` has the library's other objects.
``comparison/`` is a saved race of two methods.
"""

import copy
import csv
import json
import pickle
import shutil
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pickled_models
import pytest

import quasieq as qe
from quasieq import experiments

RELEASE = Path(__file__).parent / "c64feef"
with ZipFile(RELEASE / "pickles.zip") as archive:
    FILES = {name: archive.read(name) for name in archive.namelist()}
MODELS = [name.removesuffix(".pickle") for name in FILES if name.endswith(".pickle")]


def unpickled(model):
    return pickle.loads(FILES[f"{model}.pickle"])


@pytest.mark.parametrize("model", MODELS)
def test_a_pickled_result_opens_whole(model):
    expected = json.loads(FILES[f"{model}.json"])
    _, result = unpickled(model)
    assert type(result) is qe.Result and result.status is qe.Status.CONVERGED
    assert expected["result"].items() <= result.to_dict().items()
    # The gaps were not stored, unless they had to be: the pickled problem computes them now.
    assert result.history.gap == pytest.approx(expected["gaps"], rel=1e-4, abs=1e-6)
    certificates = np.atleast_1d(result.certificate or [])
    assert [c.points.tolist() for c in certificates] == expected["certified_at"]


@pytest.mark.parametrize("model", sorted(set(MODELS) - {"Braess"}))  # whose field is a lambda
def test_a_pickled_problem_is_solved_like_a_new_one(model):
    new, x0 = pickled_models.instances()[model]
    old, _ = unpickled(model)
    expected = qe.solve(new, x0)
    for problem in old, pickle.loads(pickle.dumps(old)):
        assert type(problem) is type(new)
        result = qe.solve(problem, x0)
        assert result.success and result.evidence == expected.evidence
        assert result.x == pytest.approx(expected.x, abs=1e-5)
        assert np.hstack(result.multipliers or [0]) == pytest.approx(
            np.hstack(expected.multipliers or [0]), rel=1e-3, abs=1e-3
        )


def test_the_other_objects_of_the_library_unpickle_too():
    old = pickle.loads(FILES["others.pkl"])
    for instance in old["instances"]:
        assert instance.error(qe.solve(instance.problem, instance.x0).x) < 1e-6
    assert str(old["comparison"].table()) == str(old["comparison table"])
    assert str(old["experiment"].table("ng2")) == str(old["experiment table"])
    assert old["matrix test"].verdict == "not monotone"
    assert str(old["violation"]).startswith("Pseudomonotonicity fails")
    assert [step(2) for step in old["steps"]] == [3 / 3, 3 / 4]
    assert all(method is getattr(qe.methods, method.__name__) for method in old["methods"])


def test_a_stored_comparison_opens_whole(tmp_path):
    stored = shutil.copytree(RELEASE / "comparison", tmp_path / "stored")
    done = experiments.read(stored)
    with (stored / "comparison.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 8
    for column in rows[0]:
        assert list(map(str, done.rows[column].tolist())) == [row[column] for row in rows]
    assert done.origin["versions"]["quasieq"] == "0.1.0"
    assert done.sources["family"]["name"] == "mixed"

    done.save(tmp_path / "again")
    for name in ["comparison.csv", "traces.csv", "table.csv", "table.tex", "curves.caption.tex"]:
        assert (tmp_path / "again" / name).read_bytes() == (stored / name).read_bytes(), name


class WithSlots(qe.Minimization):
    __slots__ = ("label",)


def test_reading_old_pickles_does_not_hinder_a_subclass_with_slots():
    problem = WithSlots(pickled_models.kinked, qe.Box(0, 1, 2))
    problem.label = "mine"
    for twin in copy.copy(problem), pickle.loads(pickle.dumps(problem)):
        assert twin.label == "mine" and twin.objective([0.9, 0.4]) == pytest.approx(0.5)
