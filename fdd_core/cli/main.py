"""The entry point: gathers the commands, and turns a user's mistake into one message and exit 2."""

import contextvars
import errno
import functools
import io
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from fdd_core.cli.commands import (
    airflow,
    backup,
    check,
    demo,
    diagnoses,
    evaluate,
    expectations,
    export,
    fit,
    init,
    load,
    relearn,
    report,
    run,
    serve,
    status,
    tags,
    tickets,
    working,
)
from fdd_core.cli.console import complain, discard, log_to_console
from fdd_core.cli.options import relative_times
from fdd_core.cli.progress_line import showing_progress
from fdd_core.credentials import redact
from fdd_core.errors import FddError

_SERVERS = ("airflow", "serve")  # with no task under way they are waiting, as they should
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ABOUT_TIMES = re.compile(r"\d-\d\d-\d\dT|no data")


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Typer quotes an argument that it cannot place, which may be a URL with its password."""
        try:
            return super().invoke(ctx)
        except Exception as error:
            if isinstance(message := vars(error).get("message"), str):
                vars(error)["message"] = redact(message)
            raise


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# In the order in which a user comes to need them, which is that of `fdd --help`.
_COMMANDS: list[Callable[..., None]] = [
    demo.demo,
    tags.tags,
    init.init,
    load.load,
    check.check,
    fit.fit,
    expectations.expectations,
    evaluate.evaluate,
    run.run,
    diagnoses.diagnoses,
    report.report,
    serve.serve,
    export.export,
    working.ack,
    working.shelve,
    working.unshelve,
    working.note,
    working.outcome,
    working.repaired,
    relearn.relearn,
    relearn.fits,
    tickets.tickets,
    status.status,
    backup.backup,
    backup.restore,
    airflow.airflow,
    check.schema,
]
for _command in _COMMANDS:  # left to itself, Typer would cut the first line short
    app.command(short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("plant-fdd"))
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    no_progress: Annotated[
        bool, typer.Option("--no-progress", envvar="FDD_NO_PROGRESS", help="Do not say how far long work is.")
    ] = False,
) -> None:
    """Find which instrument or component of a plant is failing, by how much and since when."""
    if not no_progress:
        context.with_resource(showing_progress("" if context.invoked_subcommand in _SERVERS else "Working"))


@functools.cache
def _parser() -> Callable[..., Any]:
    """Built once, for a program that calls `main` again and again."""
    return typer.main.get_command(app)


def main(arguments: list[str] | None = None) -> None:
    contextvars.copy_context().run(_main, arguments)  # so that one call leaves nothing to the next


def _main(arguments: list[str] | None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows would write a file in its code page
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with log_to_console(), _flushing_output():
            _parser()(arguments, prog_name="fdd")
    except FddError as error:
        complain(str(error) + (relative_times() if _ABOUT_TIMES.search(str(error)) else ""))
        sys.exit(2)
    except BrokenPipeError:  # as in `fdd export | head`
        pass
    except OSError as error:
        action = "write the output" if error.errno in _NO_ROOM else "go on"
        action = f"use {error.filename}" if error.filename else action
        complain(f"Cannot {action}: {error.strerror or error}.")
        sys.exit(2)
    except Exception:
        sys.excepthook = _show_traceback
        raise


@contextmanager
def _flushing_output() -> Iterator[None]:
    """A short output is written only now, so only now does it show that there is no room for it."""
    try:
        yield
    finally:
        try:
            print(end="", flush=True)
        except OSError:
            discard(sys.stdout)
            raise


def _show_traceback(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """As Python would, but without secrets."""
    print(redact("".join(traceback.format_exception(error))), end="", file=sys.stderr)
