"""A step's parameters and settings are typed by hand, so the types are held to the values."""

from importlib import import_module
from pathlib import Path
from typing import get_args, get_origin

from gridshare import methods
from gridshare.assets.graph import GRAPH, new_study
from gridshare.contracts.section import Key
from gridshare.methods.parameters import parameter_values


def test_each_typed_parameter_has_the_type_of_its_cited_value():
    files = Path(methods.__file__).parent.glob("*/parameters.py")
    modules = [import_module(f"gridshare.methods.{file.parent.name}.parameters") for file in files]
    keys = [key for module in modules for key in vars(module).values() if isinstance(key, Key)]
    assert keys
    for key in keys:
        (declared,) = get_args(key.__orig_class__)
        assert type(parameter_values()[key]) is (get_origin(declared) or declared), key


def test_everything_that_a_step_reads_exists(tmp_path):
    study = new_study(tmp_path, tmp_path)
    for step in GRAPH.steps.values():
        assert set(study.recorded_values(step)) == set(step.reads)
