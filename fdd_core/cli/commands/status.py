"""`fdd status`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdd_core import clock
from fdd_core.cli.console import complain, print_table, printable
from fdd_core.cli.options import AsJson, PlantFile, Subsystems, duration

if TYPE_CHECKING:
    from fdd_core.pipeline.status import SubsystemStatus

MaxLag = Annotated[
    str | None,
    typer.Option(
        "--max-lag", metavar="DURATION", help="A longer lag is behind. By default it follows the schedule."
    ),
]


def status(
    plant: PlantFile, max_lag: MaxLag = None, subsystems: Subsystems = None, as_json: AsJson = False
) -> None:
    """Show each subsystem's last run, lag and health. Exits 1 if any failed, is behind or never ran."""
    from fdd_core.pipeline.site import Site
    from fdd_core.pipeline.status import plant_status

    with Site(plant) as site:
        site.store.verify(if_small=True)
        names = set(site.plant.select(subsystems))
        found = [each for each in plant_status(site, duration(max_lag)) if each.subsystem in names]
    if as_json:
        print(json.dumps([each.to_json() for each in found], indent=2))
    else:
        print_table(["Subsystem", "State", "Last run", "Done until", "Lag", "Health"], map(_row, found))
        if finished := [each.subsystem for each in found if each.state == "finished"]:
            by = "" if len(finished) == len(found) else f" by {', '.join(finished)}"
            print(printable(f"{Path(site.plant.source.url).name} has been run to its end{by}."))
        if ahead := [each.subsystem for each in found if each.state == "ahead"]:
            complain(
                f"{', '.join(ahead)}: results go into the future, so a clock was wrong. 'fdd run' mends that."
            )
        for each in found:
            if each.error:
                complain(f"{each.subsystem}: {each.error}")
    if any(each.state not in ("ok", "finished") for each in found):
        raise typer.Exit(1)


def _row(status: "SubsystemStatus") -> list[str]:
    from fdd_core.diagnosis.wording import status_name

    health = status_name(status.health)
    return [
        status.subsystem,
        status.state.replace("_", " "),
        *("-" if time is None else clock.format_time(time) for time in (status.last_run, status.done_until)),
        "-" if status.lag is None or status.state == "finished" else clock.format_duration(status.lag),
        f"{health} ({', '.join(status.open_diagnoses)})" if status.open_diagnoses else health,
    ]
