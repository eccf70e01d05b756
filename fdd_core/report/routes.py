"""The live page's routes. `fdd serve` and Airflow each add their own login and rights."""

import secrets
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Annotated, Protocol

from fastapi import Depends, FastAPI, Header, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from pydantic import TypeAdapter, ValidationError

from fdd_core.errors import FddError
from fdd_core.pipeline.site import Site
from fdd_core.plant.model import Plant
from fdd_core.report import pages, rendering, wording
from fdd_core.report.actions import Action, duration, perform
from fdd_core.report.canvas import Source
from fdd_core.report.record import Record
from fdd_core.report.zooming import finer_charts

_MOST_IN_A_REQUEST = 50  # charts or parts
_SOURCE = TypeAdapter[Source](Source)
_PRIVATE = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class User(Protocol):
    """Whoever has logged in."""

    @property
    def name(self) -> str: ...

    def plants(self) -> Iterable[Plant]:
        """Those that they may see."""

    def refusal(self, plant: Plant) -> str | None:
        """Why they may not work on its diagnoses, if they may not."""


def create_app(login: Callable[..., User]) -> FastAPI:
    """`login` is a FastAPI dependency. It guards every route, by raising HTTPException."""
    # FastAPI's documentation routes and static mounts would escape the login, so there are none.
    app = FastAPI(dependencies=[logged_in := Depends(login)], openapi_url=None)
    app.add_exception_handler(FddError, _explain)

    @app.get("/")
    def page(user: Annotated[User, logged_in]) -> Response:
        nonce = secrets.token_urlsafe()
        return _html(pages.live_page(list(dict.fromkeys(each.name for each in user.plants())), nonce), nonce)

    @app.get("/plotly.js")
    def plotly() -> Response:
        headers = {"Cache-Control": "private, max-age=86400"}
        return Response(rendering.plotly_script(), media_type="text/javascript", headers=headers)

    @app.get("/view")
    def view(
        user: Annotated[User, logged_in], plant: str, name: str = "overview", last: str = ""
    ) -> Response:
        with Site(_visible(user, plant)) as site:
            record, (topic, _, id) = _record(site, last), name.partition("/")
            if topic == "diagnosis" and not record.diagnosis(id):  # a link to an old one still opens
                record = _record(site, "")
            html = pages.live_view(record, name, not user.refusal(site.plant))
        return _html(html, secrets.token_urlsafe())

    @app.get("/parts")
    def parts(
        user: Annotated[User, logged_in],
        plant: str,
        name: Annotated[list[str], Query(max_length=_MOST_IN_A_REQUEST)],
        last: str = "",
    ) -> Response:
        with Site(_visible(user, plant)) as site:
            record = _record(site, last)
            return JSONResponse([pages.live_part(record, each) for each in name], headers=_PRIVATE)

    @app.get("/charts")
    def charts(
        user: Annotated[User, logged_in],
        plant: str,
        source: Annotated[list[str], Query(max_length=_MOST_IN_A_REQUEST)],
        start: datetime,
        end: datetime,
    ) -> Response:
        with Site(_visible(user, plant)) as site:
            return JSONResponse(finer_charts(site, _sources(source), start, end), headers=_PRIVATE)

    @app.post("/actions", status_code=204, dependencies=[Depends(_refuse_other_sites)])
    def act(user: Annotated[User, logged_in], wanted: Action) -> Response:
        plant = _visible(user, wanted.plant)
        if refusal := user.refusal(plant):
            raise HTTPException(403, refusal)
        try:
            with Site(plant) as site:
                said = wording.in_zone(perform(site, wanted, user.name), plant.timezone)
        except FddError as error:
            raise FddError(wording.in_zone(str(error), plant.timezone)) from None
        return JSONResponse({"detail": said}) if said else Response(status_code=204)

    return app


def _explain(request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, 400)


def _refuse_other_sites(
    x_requested_with: Annotated[str, Header()] = "", sec_fetch_site: Annotated[str, Header()] = "same-origin"
) -> None:
    """No form can add a header. Another site's script may only if we consent, which we never do."""
    if x_requested_with != "fdd" or sec_fetch_site != "same-origin":
        raise HTTPException(403, "Changes must come from the page itself.")


def _visible(user: User, name: str) -> Plant:
    plant = next((each for each in user.plants() if each.name == name), None)
    if plant is None:
        raise HTTPException(404, "There is no such plant, or you may not see it.")
    return plant


def _sources(texts: list[str]) -> list[Source]:
    try:
        return list(map(_SOURCE.validate_json, texts))
    except ValidationError:
        raise FddError("A chart's source is a JSON list of its kind, subsystem, tag and series.") from None


def _record(site: Site, last: str) -> Record:
    return Record(site, last=duration(last) if last else None, live=True)


def _html(text: str, nonce: str) -> Response:
    policy = f"{rendering.content_policy(nonce)}; frame-ancestors 'self'"
    return HTMLResponse(text, headers={"Content-Security-Policy": policy, **_PRIVATE})
