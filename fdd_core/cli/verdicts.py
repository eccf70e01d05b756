"""What `fdd check` and `fdd fit` print: a verdict on each subsystem, and then what else must be said."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from fdd_core.cli.console import print_section, printable
from fdd_core.errors import Caution

if TYPE_CHECKING:
    from fdd_core.evaluation.verdict import SubsystemVerdict

Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Give the details, and the smallest error of every tag.")
]
NoVerdict = Annotated[
    bool, typer.Option("--no-verdict", help="Skip the verdict, and the trials that it takes.")
]


def print_verdicts(names: Sequence[str], verdicts: Mapping[str, "SubsystemVerdict"]) -> None:
    """A subsystem that has none has failed."""
    width = max(len(printable(name)) for name in names)
    for name in names:
        verdict = verdicts.get(name)
        grade, sees = (verdict.grade, verdict.sees) if verdict else ("unusable", "has no fit; see the error")
        print(f"{printable(name):{width}}  {grade:8}  {printable(sees)}")
        for line in verdict.advice if verdict else ():
            print(f"  {printable(line)}")


def print_details(
    title: str, lines: Sequence[str], verdict: "SubsystemVerdict | None", verbose: bool
) -> None:
    sizes = verdict.details() if verdict else []
    if shown := [*lines, *sizes] if verbose else [line for line in lines if isinstance(line, Caution)]:
        print()
        print_section(title, dict.fromkeys(shown) if verbose else _together(shown))


def _together(cautions: Sequence[str]) -> Iterator[str]:
    """An outage of the historian is told once, and not for each tag."""
    tags: dict[str, list[str]] = {}
    for line in dict.fromkeys(cautions):
        tag, found, rest = line.rpartition(" is unusable ")
        tags.setdefault(found + rest, []).append(tag)
    for text, own in tags.items():
        yield from (
            [f"{len(own)} tags are{text.removeprefix(' is')}"] if own[2:] else (tag + text for tag in own)
        )
