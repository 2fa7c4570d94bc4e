"""Scenario files, and the examples that ship with the package."""

from dataclasses import dataclass
from pathlib import Path

from pdvg.errors import FileError, InvalidRequestError
from pdvg.files import _kinds
from pdvg.files._documents import formats, messages
from pdvg.files._documents.scalars import nearest
from pdvg.files._documents.tree import Document, Keys
from pdvg.files._io.input import MIB, FilePath, Source, Spot, shown
from pdvg.files._kinds import Kind
from pdvg.files._located import located
from pdvg.files._results import RESPONSES
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

_EXAMPLES = Path(__file__).parent.parent / "examples"
_SCHEMA = Path(__file__).parent.parent / "v1" / "scenario.schema.json"
_MAX_BYTES = 32 * MIB

_PATH = "A path comes after the scenario: `pdvg evaluate SCENARIO PATH`"
_FROM_ZONES = "`pdvg init --zones` starts one from its polygons"
_REMEDIES = {
    **dict.fromkeys((Kind.PLAN, Kind.WPL), f"`pdvg init --mission` starts one from it. {_PATH}"),
    **dict.fromkeys((Kind.GEOJSON, Kind.KML), f"{_FROM_ZONES}. {_PATH}"),
    **dict.fromkeys((Kind.GPX, Kind.IGC, Kind.DATAFLASH), _PATH),
    Kind.POINT_LIST: _FROM_ZONES,
}


@dataclass(frozen=True)
class ScenarioFile:
    scenario: Scenario
    document: Document

    def locate(self, error: InvalidRequestError) -> InvalidRequestError:
        """The service's refusal, with the file and the line of each fault in the scenario."""

        def find(keys: Keys) -> list[Spot] | None:
            return [self.document.spot(keys[1:])] if keys[:1] == ("scenario",) else None

        return located(error, self.document.source, find)


def load_scenario(path: FilePath) -> Scenario:
    """Read a scenario from JSON or YAML, with snake_case or camelCase keys.

    Raises FileError, listing every unknown or repeated key and every value of the wrong type.
    Whether the values make sense is for the service to check.
    """
    return read_scenario(path).scenario


def read_scenario(path: FilePath) -> ScenarioFile:
    return _scenario(_kinds.open_source(path, _MAX_BYTES, "a scenario"))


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
    return _scenario(Source(f"{name}.json", example_text(name))).scenario


def _scenario(source: Source) -> ScenarioFile:
    if kind := _kinds.of_text(source):
        raise _wrong_kind(source, kind.value, _REMEDIES[kind])
    if source.extension in (".csv", ".tsv") and not _kinds.reads_as_document(source):
        raise _wrong_kind(
            source, "a table", f"`pdvg init --radars` reads a list of radars. {_PATH}"
        )
    document = formats.parse(source)
    if kind := _kinds.of_document(document):
        raise _wrong_kind(source, kind.value, _REMEDIES[kind])
    best = messages.best_fit(document, (Scenario, Route, Trajectory, *RESPONSES))
    if best not in (Scenario, None):
        raise _wrong_kind(
            source, "a path" if best in (Route, Trajectory) else "a saved result", _PATH
        )
    return ScenarioFile(messages.build(document, Scenario), document)


def _wrong_kind(source: Source, what: str, remedy: str) -> FileError:
    return source.error(f"this is {what}, not a scenario. {remedy}")
