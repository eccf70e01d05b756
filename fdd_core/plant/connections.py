"""Locations that only name a connection kept elsewhere, such as `airflow://conn_id`."""

from fdd_core.credentials import conceal_address
from fdd_core.importing import entry_points
from fdd_core.settings import Location

ENTRY_POINTS = "plant_fdd.connections"


def resolve(location: Location) -> Location:
    """An entry point named for the scheme maps a connection's name to its real location.

    Options in the plant file win over those kept with the connection. All that is to be opened comes through
    here, so this is where its secrets are concealed.
    """
    conceal_address(location.url, location.options)
    for point in entry_points(group=ENTRY_POINTS, name=location.scheme):
        found: Location = point.load()(location.url.partition("://")[2])
        conceal_address(found.url, found.options)
        return found.model_copy(update={"options": found.options | location.options})
    return location
