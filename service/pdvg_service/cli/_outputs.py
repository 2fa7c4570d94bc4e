"""Where a result goes: checked before the work, and delivered so that none of it is lost."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pdvg
from pdvg.files._io.input import extension_of
from pdvg.files._io.output import check_writable, write_atomically
from pdvg_service.cli import _flags, _terminal
from pdvg_service.cli._exit import Exit, Failure, bad_input

if TYPE_CHECKING:
    from pdvg_service.cli._summary import Summary


@dataclass(frozen=True)
class Outputs:
    as_json: bool
    output: tuple[str, ...]
    report: str | None

    def check(self, inputs: Iterable[str], check_file: Callable[[str], None]) -> None:
        for path in self.output:
            check_file(path)
        if self.report is not None:
            if extension_of(self.report) not in (".html", ".htm"):
                raise bad_input(f"{self.report}: the name of a report must end in .html")
            check_writable(self.report)
        taken = dict.fromkeys(inputs, "an input, which is never overwritten")
        for path in filter(None, (*self.output, self.report)):
            for other, why in taken.items():
                if _same_file(path, other):
                    raise bad_input(f"{path}: cannot be written: it is {why}")
            taken[path] = "named as an output twice"

    def deliver(
        self,
        summary: "Summary",
        *,
        json: Callable[[], str],
        save: Callable[[str], None],
        report: Callable[[], str],
    ) -> None:
        """Tries every output, whichever fails, and then raises Failure if one did."""

        def save_report(path: str) -> None:
            write_atomically(path, report().encode())

        steps = [partial(_write_file, save, path) for path in self.output]
        steps.append(partial(self._print, summary, json))
        if self.report is not None:
            steps.append(partial(_write_file, save_report, self.report))
        failures = []
        for step in steps:
            try:
                step()
            except Failure as failure:
                failures.append(failure)
        if problems := [line for failure in failures for line in failure.lines]:
            raise Failure(Exit.NOT_WRITTEN, *problems, self._rescue(json()))
        if failures:
            raise failures[0]

    def _print(self, summary: "Summary", json: Callable[[], str]) -> None:
        if not self.as_json:
            _terminal.show(summary)
            return
        _terminal.tell(*(f"warning: {text}" for text in summary.warnings))
        if not summary.good:
            _terminal.tell(f"{summary.verdict}: {summary.reason}")
        _terminal.write(json())

    def _rescue(self, json: str) -> str:
        import tempfile

        with suppress(OSError, pdvg.FileError):
            path = os.path.join(tempfile.mkdtemp(prefix="pdvg-"), "result.json")
            write_atomically(path, json.encode())
            return f"The whole result is kept in {path}"
        if not self.as_json:
            with suppress(Failure):
                _terminal.write(json)
        return "No temporary file could be written either; the result went to standard output."


def _same_file(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def _write_file(save: Callable[[str], None], path: str) -> None:
    try:
        save(path)
    except pdvg.FileError as error:
        raise Failure(Exit.NOT_WRITTEN, *str(error).split("\n")) from None
    except Exception as error:  # A fault in a writer or a plot must not cost the result.
        if os.environ.get("PDVG_DEBUG"):
            raise
        problem = f"{path}: cannot be made: {type(error).__name__}: {error}"
        raise Failure(Exit.NOT_WRITTEN, problem) from None
    _terminal.tell(f"Wrote {path}")


def flags(formats: str) -> _flags.Decorator:
    return _flags.group(
        "outputs",
        Outputs,
        "Output",
        _flags.flag("--json", "as_json", is_flag=True, help="Print the response's JSON form."),
        _flags.flag(
            "--output",
            "-o",
            metavar="FILE",
            multiple=True,
            help=f"Write a file, by its extension: {formats}. May be repeated.",
        ),
        _flags.flag("--report", metavar="FILE.html", help="Write one offline page with plots."),
    )
