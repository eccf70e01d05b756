"""`fdd fit`."""

from functools import partial

from fdd_core import clock, progress
from fdd_core.cli.console import exit_on_failures
from fdd_core.cli.options import PlantFile, Subsystems
from fdd_core.cli.verdicts import NoVerdict, Verbose, print_details, print_verdicts
from fdd_core.errors import Caution, FddError

_APPLIES = "This fit applies from {}. To apply it to earlier data too, use 'fdd run --recompute'."


def fit(
    plant: PlantFile, subsystems: Subsystems = None, verbose: Verbose = False, no_verdict: NoVerdict = False
) -> None:
    """Learn from the healthy period, and say how well each subsystem will see errors."""
    from fdd_core.evaluation.verdict import verdict_on
    from fdd_core.pipeline.checking import healthy_sources
    from fdd_core.pipeline.fitted import context_of
    from fdd_core.pipeline.refitting import refit
    from fdd_core.pipeline.renaming import follow_renames
    from fdd_core.pipeline.site import Site

    notes, verdicts, errors = {}, {}, {}
    with Site(plant) as site:
        names, store = site.plant.select(subsystems), site.store
        follow_renames(site, names)
        for name in progress.each("Fitting", names, str):
            try:
                with store.working_on([name]):
                    fitted, since = refit(site, name)
                context = context_of(site.plant, name, fitted.period, fitted.limits)
                notes[name] = fitted.notes + site.plant.subsystems[name].describe(context, fitted.model)
            except FddError as error:
                errors[name] = str(error)
                continue
            if since is not None and since > -clock.FOREVER:
                notes[name].append(Caution(_APPLIES.format(clock.format_time(since - since % clock.SECOND))))
            if not no_verdict:
                verdicts[name] = verdict_on(site, name, fitted, partial(healthy_sources, site, name), verbose)
    if no_verdict:
        print(f"Fitted {len(notes)} of {len(names)} subsystems.")
    else:
        print_verdicts(names, verdicts)
    for name, lines in notes.items():
        print_details(name, lines, verdicts.get(name), verbose)
    exit_on_failures(errors, len(names))
