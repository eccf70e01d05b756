"""`fdd fit`."""

from fdd_core.cli.console import exit_on_failures, print_section, progress_bar
from fdd_core.cli.options import PlantFile, Subsystems
from fdd_core.errors import FddError


def fit(plant: PlantFile, subsystems: Subsystems = None) -> None:
    """Learn from the healthy period, and say how good the fit is."""
    from fdd_core.pipeline.fitted import context_of
    from fdd_core.pipeline.fitting import refit
    from fdd_core.pipeline.site import Site

    notes, errors = {}, {}
    with (
        Site(plant) as site,
        progress_bar("Fitting", len(names := site.plant.select(subsystems))) as progress,
    ):
        store = site.store
        for name in names:
            try:
                with store.working_on([name]):
                    fitted = refit(site, name)
                context = context_of(site.plant, name, fitted.period, fitted.limits)
                notes[name] = fitted.notes + site.plant.subsystems[name].describe(context, fitted.model)
            except FddError as error:
                errors[name] = str(error)
            progress(name, 1.0)
    for name, lines in notes.items():
        print_section(name, lines)
    exit_on_failures(errors, len(names))
