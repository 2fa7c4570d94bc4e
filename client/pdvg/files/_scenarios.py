"""Scenario files, and the examples that ship with the package."""

from pathlib import Path

from pdvg.errors import FileError
from pdvg.files._documents import formats, messages
from pdvg.files._documents.scalars import nearest
from pdvg.files._io.input import MIB, FilePath, Source, read, shown
from pdvg.v1.scenario_pb2 import Scenario

_EXAMPLES = Path(__file__).parent.parent / "examples"
_SCHEMA = Path(__file__).parent.parent / "v1" / "scenario.schema.json"
_MAX_BYTES = 32 * MIB


def load_scenario(path: FilePath) -> Scenario:
    """Read a scenario from JSON or YAML, with snake_case or camelCase keys.

    Raises FileError, listing every unknown or repeated key and every value of the wrong type.
    Whether the values make sense is for the service to check.
    """
    return _scenario(read(path, _MAX_BYTES, "a scenario"))


def save_scenario(scenario: Scenario, path: FilePath) -> None:
    """Write a scenario: as JSON to `.json`, as YAML to `.yaml` or `.yml`."""
    formats.save(formats.to_tree(scenario), path, _MAX_BYTES)


def scenario_schema() -> str:
    """The JSON Schema with which an editor completes and checks a scenario file."""
    return _SCHEMA.read_text(encoding="utf-8")


def example_names() -> list[str]:
    """The names of the example scenarios, sorted."""
    return sorted(path.stem for path in _EXAMPLES.glob("*.json"))


def example_text(name: str) -> str:
    """An example's JSON file, as a start for a scenario of your own."""
    names = example_names()
    if name not in names:
        raise FileError(
            f"there is no example {shown(name)}; did you mean '{nearest(name, names)}'? "
            f"The examples are {', '.join(names)}"
        )
    return (_EXAMPLES / f"{name}.json").read_text(encoding="utf-8")


def load_example(name: str) -> Scenario:
    """An example scenario, by one of `example_names()`."""
    return _scenario(Source(f"{name}.json", example_text(name)))


def _scenario(source: Source) -> Scenario:
    return messages.build(formats.parse(source), Scenario)
