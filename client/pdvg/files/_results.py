"""Results as files: the response's JSON form, and CSV."""

import os
from typing import TYPE_CHECKING, Any, TypeAlias

from google.protobuf.message import Message

from pdvg.errors import FileError
from pdvg.files._documents import formats, json_text, messages
from pdvg.files._io.input import MIB, FilePath, extension_of, read
from pdvg.files._io.output import check_extension, check_writable, write_atomically
from pdvg.v1.planner_service_pb2 import (
    ErrorBudgetResponse,
    EvaluatePathResponse,
    PlanPathResponse,
    RunMonteCarloResponse,
)

if TYPE_CHECKING:
    from pdvg.results import Budget, Evaluation, MonteCarlo, Plan

Result: TypeAlias = "Plan | Evaluation | Budget | MonteCarlo"
Response = EvaluatePathResponse | PlanPathResponse | ErrorBudgetResponse | RunMonteCarloResponse

# A file with only an evaluation fits a plan too, so the evaluation comes first.
RESPONSES = (EvaluatePathResponse, PlanPathResponse, ErrorBudgetResponse, RunMonteCarloResponse)
_MAX_BYTES = 1024 * MIB


def save_result(result: "Result | Response", path: FilePath) -> None:
    """Write the response's JSON form to `.json`, `.yaml` or `.yml`; to `.csv`, as `save_csv`."""
    check_result_output(path)
    if extension_of(path) == ".csv":
        save_csv(result, path)
    else:
        formats.save(_tree(result), path, _MAX_BYTES)


def load_result(path: FilePath) -> Result:
    """Read what `save_result` or `pdvg ... --json` wrote, as the view that the call returned."""
    from pdvg import results

    document = formats.parse(read(path, _MAX_BYTES, "a result"))
    kind = messages.best_fit(document, RESPONSES)
    if kind is None:
        raise document.source.error("not a saved plan, evaluation, budget or Monte Carlo result")
    views: tuple[Any, ...] = (results.Evaluation, results.Plan, results.Budget, results.MonteCarlo)
    view: Result = views[RESPONSES.index(kind)](messages.build(document, kind))
    return view


def save_csv(result: "Result | Response", path: FilePath, *, series: bool = False) -> None:
    """Write a result as a table.

    A plan, an evaluation or a Monte Carlo result has a row for each sample. A budget has a row for
    each source or, with `series=True`, for each time of its series.
    """
    from pdvg.files._csv import writer as _csv_writer

    response = _response(result)
    try:
        if isinstance(response, RunMonteCarloResponse):
            columns = _csv_writer.monte_carlo(response.result)
        elif not isinstance(response, ErrorBudgetResponse):
            columns = _csv_writer.evaluation(response.evaluation)
        elif not series:
            columns = _csv_writer.budget(response.budget)
        elif response.budget.series_time_s:
            columns = _csv_writer.budget_series(response.budget)
        else:
            raise ValueError("the budget has no series; ask for one when computing it")
        data = _csv_writer.table(columns)
    except ValueError as error:
        raise FileError(f"{os.fspath(path)}: the result cannot be written: {error}") from None
    write_atomically(path, data)


def check_result_output(path: FilePath) -> None:
    """Raise FileError now, before any computing, if `save_result` cannot write there."""
    check_extension(path, (*formats.EXTENSIONS, ".csv"), "a result", optional=True)
    check_writable(path)


def result_json(result: "Result | Response") -> str:
    """The text that `save_result` writes to a `.json` file."""
    return json_text.dump(_tree(result)).decode()


def _tree(result: "Result | Response") -> Any:
    # With defaults, so that `"valid": false` is spelled out.
    return formats.to_tree(_response(result), with_defaults=True)


def _response(result: object) -> Response:
    message = result if isinstance(result, Message) else getattr(result, "message", None)
    if not isinstance(message, Response):
        raise TypeError(
            f"expected a Plan, Evaluation, Budget or MonteCarlo, not {type(result).__name__}"
        )
    return message
