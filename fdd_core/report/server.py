"""The live page without Airflow: where it listens, and whom it lets in."""

import base64
import contextvars
import ipaddress
import secrets
import socket
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from fastapi import Request
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from fdd_core.errors import FddError
from fdd_core.plant.model import Plant
from fdd_core.plant.reading import load_plant
from fdd_core.report.routes import User, create_app

SHORTEST_TOKEN = 16
_LONGEST_BODY = 100_000  # bytes; an action with the longest note has a quarter of that
_SECONDS_TO_FINISH = 5


@dataclass(frozen=True)
class _Visitor:
    """Whoever gets in may do everything. The plant file is read at each request, so edits show at once."""

    name: str
    plant: Path

    def plants(self) -> list[Plant]:
        return [load_plant(self.plant)]

    def refusal(self, plant: Plant) -> None:
        return None


@dataclass(frozen=True)
class _Gate:
    """It stands before the routes, so that nothing of a stranger's request is parsed."""

    app: ASGIApp
    hosts: frozenset[str] | None
    """On loopback, the names that it answers to besides loopback addresses."""
    token: bytes | None
    owner: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, answer = Headers(scope=scope), self.app
        name, password = _credentials(headers.get("authorization", ""))
        if self.hosts is not None and not _is_local(headers.get("host", ""), self.hosts):
            # Another site may point its own name at 127.0.0.1, and its page would then count as ours.
            answer = JSONResponse({"detail": "This page answers only as localhost or 127.0.0.1."}, 403)
        elif self.token and not secrets.compare_digest(password, self.token):
            challenge = {"WWW-Authenticate": 'Basic realm="Plant FDD", charset="UTF-8"'}
            answer = JSONResponse(
                {"detail": "Log in with your name, and the token as password."}, 401, challenge
            )
        elif "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _LONGEST_BODY:
            answer = JSONResponse(
                {"detail": f"State the request's length, of at most {_LONGEST_BODY:,} bytes."}, 413
            )
        await answer({**scope, "user": name if self.token and name else self.owner}, receive, send)


def check_exposure(address: str, token: str | None) -> None:
    if token is not None and len(token) < SHORTEST_TOKEN:
        raise FddError(f"The token must have at least {SHORTEST_TOKEN} characters.")
    if token is None and not _is_loopback(address):
        raise FddError(
            f"Other machines can reach {address}, so the page needs a token there. Put one of at least "
            f"{SHORTEST_TOKEN} characters in the variable FDD_TOKEN, or in a file named with --token-file."
        )


def listen(host: str, port: int, token: str | None) -> socket.socket:
    """What counts is the address that `host` resolves to. Port 0 takes any that is free."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise FddError(f"'{host}' is not an address or a known name. Write it like 127.0.0.1.") from None
    family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    check_exposure(str(address[0]), token)
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise FddError(
            f"Cannot listen on {host}, port {port}: {cause}. Choose another --port or --host."
        ) from None


def serve(plant: Path, listener: socket.socket, host: str, token: str | None, owner: str) -> None:
    """Until a signal. `owner` is recorded with actions, unless the visitor has logged in under a name."""

    def login(request: Request) -> User:
        return _Visitor(request.user, plant)

    hosts = frozenset(["localhost", host.lower()]) if _is_loopback(listener.getsockname()[0]) else None
    gate = _Gate(create_app(login), hosts, token.encode(errors="replace") if token else None, owner)
    config = uvicorn.Config(
        gate,
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    # In a context of its own, lest the terminal show the progress of every request.
    contextvars.Context().run(uvicorn.Server(config).run, [listener])


def _credentials(authorization: str) -> tuple[str, bytes]:
    """A browser gives a name and a password, and a script may give a bearer token."""
    scheme, _, given = authorization.partition(" ")
    if scheme.lower() != "basic":
        return "", given.encode("latin-1") if scheme.lower() == "bearer" else b""
    try:
        name, _, password = base64.b64decode(given).partition(b":")
    except ValueError:
        return "", b""
    return name.decode(errors="replace"), password


def _is_local(host_header: str, names: frozenset[str]) -> bool:
    try:
        name = urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        return False
    return "@" not in host_header and (name in names or _is_loopback(name))


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False
