"""`fdd check` and `fdd schema`: getting the plant file right."""

import json

from fdd_core import progress
from fdd_core.cli.console import exit_on_failures, print_section
from fdd_core.cli.options import PlantFile
from fdd_core.cli.verdicts import NoVerdict, Verbose, print_details, print_verdicts


def check(plant: PlantFile, verbose: Verbose = False, no_verdict: NoVerdict = False) -> None:
    """Check the plant file, connections and tags, and say how well each subsystem will see errors."""
    from fdd_core.evaluation.verdict import verdict_on
    from fdd_core.pipeline import checking
    from fdd_core.pipeline.site import Site

    verdicts = {}
    with Site(plant) as site:
        result = checking.check(site)
        for name in () if no_verdict else progress.each("Grading", result.fits, str):
            verdicts[name] = verdict_on(site, name, result.fits[name], result.healthy[name], verbose)
    if not no_verdict:
        print_verdicts(list(site.plant.subsystems), verdicts)
        print()
    print_section(site.plant.name, result.plant)
    for name, lines in result.subsystems.items():
        print_details(f"{name} ({site.plant.subsystems[name].kind})", lines, verdicts.get(name), verbose)
    exit_on_failures(result.problems, attempted=len(result.problems))


def schema() -> None:
    """Print the JSON Schema of the plant file, for editors."""
    from fdd_core.plant.reading import plant_schema

    print(json.dumps(plant_schema(), indent=2))
