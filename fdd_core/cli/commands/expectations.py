"""`fdd expectations`."""

import json

from fdd_core import progress
from fdd_core.cli.console import exit_on_failures, print_table, printable
from fdd_core.cli.options import AsJson, PlantFile, Subsystems
from fdd_core.errors import FddError


def expectations(plant: PlantFile, subsystems: Subsystems = None, as_json: AsJson = False) -> None:
    """Show the suite that Great Expectations checks each reading against.

    These are the limits that the next run will use. With --json it is in Great Expectations' own format.
    """
    from fdd_core.pipeline.refitting import next_fit
    from fdd_core.pipeline.renaming import former_subsystems
    from fdd_core.pipeline.site import Site
    from fdd_core.quality.suite import entries_of, suite_document
    from fdd_core.signals import Reason

    suites, errors = {}, {}
    with Site(plant) as site:
        names = site.plant.select(subsystems)
        former = former_subsystems(site, names)
        for name in progress.each("Finding the limits", names, str):
            stored_as = former.get(name, name)
            alone = site.plant.model_copy(update={"subsystems": {stored_as: site.plant.subsystems[name]}})
            try:
                suites[name] = list(entries_of(name, next_fit(site.with_plant(alone), stored_as).limits))
            except FddError as error:
                errors[name] = str(error)
    if as_json and suites:
        entries = [entry for suite in suites.values() for entry in suite]
        print(json.dumps(suite_document(site.plant.name, entries), indent=2))
    elif suites:
        for name, suite in suites.items():
            shown = [each for each in suite if each.reason not in (Reason.BAD_QUALITY, Reason.REPEATED_STAMP)]
            tags = [
                each.tag if not row or shown[row - 1].tag != each.tag else ""
                for row, each in enumerate(shown)
            ]
            print(printable(name))
            print_table(
                ["  Tag", "Expectation", "Passes if it"],
                (
                    [f"  {tag}", each.expectation.name, each.rule]
                    for tag, each in zip(tags, shown, strict=True)
                ),
            )
            print()
        print("Every tag is also checked for bad_quality and repeated_stamp, which have no limits.")
    exit_on_failures(errors, len(names))
