"""`fdd serve`."""

import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from fdd_core.cli.commands.working import who
from fdd_core.cli.console import printable, tell
from fdd_core.cli.options import PlantFile
from fdd_core.credentials import conceal
from fdd_core.errors import FddError
from fdd_core.importing import heavy_imports

Host = Annotated[
    str, typer.Option("--host", metavar="ADDRESS", help="Where to listen. Any but loopback needs a token.")
]
Port = Annotated[int, typer.Option("--port", min=0, max=65535, metavar="PORT", help="0 takes any free one.")]
TokenFile = Annotated[
    Path | None,
    typer.Option("--token-file", metavar="FILE", help="Holds the token. By default it is in FDD_TOKEN."),
]
By = Annotated[
    str | None,
    typer.Option("--by", metavar="NAME", help="Who acts, unless they log in; by default your login."),
]

_LONGEST_TOKEN = 1000


def serve(
    plant: PlantFile, host: Host = "127.0.0.1", port: Port = 8050, token_file: TokenFile = None, by: By = None
) -> None:
    """Show the report's page live in a browser, where diagnoses can be worked on, until Ctrl-C."""
    with heavy_imports():
        from fdd_core.pipeline.working import person
        from fdd_core.plant.reading import load_plant
        from fdd_core.report import server

    name, token, owner = load_plant(plant).name, _token(token_file), person(who(by))
    with server.listen(host, port, token) as listener, suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # a service's stop is no failure
        address, port = listener.getsockname()[:2]
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
        print(f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/", flush=True)
        if token:
            tell("Log in with your own name, and the token as password. Plain HTTP does not encrypt it.")
        tell(f"Open that address to see {printable(name)}. Press Ctrl-C to stop.")
        server.serve(plant, listener, host, token, owner)


def _token(path: Path | None) -> str | None:
    """No option takes the token itself, since every user of a machine can read its command lines."""
    if path is None:
        token = os.environ.get("FDD_TOKEN", "").strip() or None
    else:
        try:
            with path.open("rb") as file:
                content = file.read(4 * _LONGEST_TOKEN)
        except OSError as error:  # without its name, which may be the token by mistake
            raise FddError(f"Cannot read the token file: {error.strerror}.") from None
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell writes it
        token = content.decode("utf-16" if is_wide else "utf-8-sig", "replace").strip()
    conceal(token or "")
    if token and not (token.isascii() and token.isprintable() and len(token) <= _LONGEST_TOKEN):
        raise FddError(f"The token must be one line of at most {_LONGEST_TOKEN:,} ASCII characters.")
    return token
