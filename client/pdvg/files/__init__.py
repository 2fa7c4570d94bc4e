"""Scenarios, routes and results as files.

A file that cannot be read or written is a `pdvg.FileError`, and anything in it that is not
honoured a `pdvg.FileWarning`. Every file is written whole or not at all.
"""

from pdvg.files._draft.api import Draft, init_scenario
from pdvg.files._paths.api import Flight, load_flight, load_path, save_route
from pdvg.files._results import load_result, save_csv, save_result
from pdvg.files._scenarios import (
    example_names,
    example_text,
    load_example,
    load_scenario,
    save_scenario,
    scenario_schema,
)

__all__ = [
    "Draft",
    "Flight",
    "example_names",
    "example_text",
    "init_scenario",
    "load_example",
    "load_flight",
    "load_path",
    "load_result",
    "load_scenario",
    "save_csv",
    "save_result",
    "save_route",
    "save_scenario",
    "scenario_schema",
]
