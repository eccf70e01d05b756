"""The templates, and the frame that holds a page's views. Nothing here knows of a plant."""

import secrets
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any, TextIO
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from fdd_core import clock
from fdd_core.diagnosis.wording import ending
from fdd_core.report import flow_diagram, timeline, wording
from fdd_core.store.actions import OUTCOMES


def render(template: str, /, **values: Any) -> Markup:
    """The filters for times need `zone` among the values."""
    return Markup(_templates().get_template(template).render(values))


def write_page(title: str, views: Iterable[tuple[str, Markup]], output: TextIO) -> None:
    """One file that loads nothing. It opens on the first view, and `#name` shows another."""
    nonce, page = secrets.token_urlsafe(), _templates().get_template("page.html")
    plotly, policy = Markup(plotly_script()), content_policy(nonce)
    output.writelines(page.generate(title=title, views=views, plotly=plotly, nonce=nonce, policy=policy))


def content_policy(nonce: str) -> str:
    """No script but ours may run, and nothing may be loaded from another site."""
    return (
        f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; img-src data: blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'"
    )


def plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


@jinja2.pass_context
def _time(context: jinja2.runtime.Context, instant: int) -> str:
    return wording.time(instant, context["zone"])


@jinja2.pass_context
def _day(context: jinja2.runtime.Context, instant: int) -> str:
    return wording.day(instant, context["zone"])


@jinja2.pass_context
def _moment(context: jinja2.runtime.Context, instant: int) -> str:
    """To be edited and read back."""
    return wording.local(instant, context["zone"]).isoformat(" ", "seconds")


@jinja2.pass_context
def _in_zone(context: jinja2.runtime.Context, text: str) -> str:
    return wording.in_zone(text, context["zone"])


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "time": _time,
        "day": _day,
        "in_zone": _in_zone,
        "moment": _moment,
        "ending": ending,
        "duration": clock.format_duration,
        "fragment": lambda name: quote(name, safe=""),
        "count_of": "{:,}".format,
        "number": wording.number,
        "short_number": wording.short_number,
        "level": wording.level,
        "error": wording.error,
        "share": wording.share,
        "words": wording.words,
        "status": wording.status,
        "amount": wording.amount,
        "headline": wording.title,
    }
    environment.globals |= {
        "static": lambda name: Markup((files(__package__) / "static" / name).read_text("utf-8")),
        "measured": wording.measured,
        "ticks": timeline.ticks,
        "OUTCOMES": OUTCOMES,
        "DAY": clock.DAY,
        "LINE_HEIGHT": flow_diagram.LINE_HEIGHT,
    }
    return environment
