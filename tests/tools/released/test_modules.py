"""The private modules of version 0.1.0 lead to where their contents are now."""

import importlib
import pkgutil

import pytest

import quasieq as qe
from quasieq_tools.released.modules import MODULES, NAMES


@pytest.mark.parametrize("old", MODULES)
def test_every_old_module_leads_to_a_new_one(old):
    assert importlib.import_module(f"quasieq.{old}") and importlib.import_module(MODULES[old])


@pytest.mark.parametrize("old", NAMES)
def test_every_old_name_leads_to_a_class(old):
    assert isinstance(pkgutil.resolve_name(f"quasieq.{old}"), type)


def test_a_name_that_never_was_is_missing_as_usual():
    for name in "quasieq._never", "quasieq.methods._never", "quasieq._sets.never":
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module(name)
    assert not hasattr(qe, "never") and not hasattr(qe.instances, "never")


def test_names_that_load_on_demand_are_listed():
    assert "load" in dir(qe) and "mixed" in dir(qe.instances)
