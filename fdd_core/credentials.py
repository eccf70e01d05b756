"""Keeping passwords and tokens out of messages, logs and stored errors.

A mistyped URL cannot be parsed, and other libraries quote it in forms of their own. So whatever is given in
order to connect is searched for all that might be a secret, and that is hidden wherever it turns up later.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote, unquote

SECRET_KEY = r"\w*(?:password|passwd|pwd|token|secret|api_?key)"

_CREDENTIALS = re.compile(r"://[^\s/:@]*:")
_SLIPPED_CREDENTIALS = re.compile(r"(?::/|//)[^\s/:@]*:")
_ASSIGNMENT = re.compile(rf"(?i)\b({SECRET_KEY}(?:=|%3D))[^\s&;]+")
_SETTING = re.compile(rf"(?i)\b({SECRET_KEY}\s*[=:]\s*)(\{{[^}}]*|'[^']*|(?:(?!\s\w+=)[^&;])+)")
_SCHEME = re.compile(r"\s*(?:jdbc:)?[A-Za-z][\w+.-]*(?:[:;][/\\]+|//+)")
_FILE = re.compile(r"(?i)(?:\.(?:csv|tsv|txt|dat|gz|xlsx|parquet|db|sqlite3?)|\*)\Z")
_HOST_AND_PORT = re.compile(r"(?:\[[\da-fA-F:]+\]|[^:]*)(?::\d*(?:[/?].*)?)?", re.DOTALL)

_concealed: dict[str, str] = {}
"""What to show in place of each text."""


def redact(text: str) -> str:
    """Hide what has been concealed, and what looks like a password or token in any other URL."""
    for secret in sorted(_concealed, key=len, reverse=True):
        text = re.sub(re.escape(secret), _concealed[secret].replace("\\", r"\\"), text, flags=re.IGNORECASE)
    return _mask(text, _SLIPPED_CREDENTIALS)


def without_credentials(url: str) -> str:
    """Of a well-formed URL. This is part of a fit's fingerprint, so what it gives must never change."""
    return _mask(url, _CREDENTIALS)


def _mask(text: str, start_of_password: re.Pattern[str]) -> str:
    def in_word(word: re.Match[str]) -> str:
        before, _, after = word[0].rpartition("@")
        start = start_of_password.search(before)
        return f"{before[: start.end()]}***@{after}" if start else word[0]

    return _ASSIGNMENT.sub(r"\1***", re.sub(r"\S+", in_word, text))


def is_secret_key(key: object) -> bool:
    return bool(re.fullmatch(SECRET_KEY, str(key), re.IGNORECASE))


def holds_secret(address: str) -> bool:
    return any(_secrets_in(address)) or any(_secrets_in(unquote(address)))


def conceal_address(address: str, options: Mapping[str, Any]) -> None:
    """From now on, hide the secrets of something to connect to."""
    for text in (address, unquote(address)):
        for before, secret, after in _secrets_in(text):
            conceal(secret, before, after)
    for key, value in options.items():
        if is_secret_key(key):
            conceal(str(value))


def conceal(secret: str, before: str = "", after: str = "") -> None:
    """A plain word or number is hidden only beside its neighbours: elsewhere the gap would give it away."""
    for form in {secret, secret.strip(), quote(secret, safe="", errors="replace"), re.sub("/+", "/", secret)}:
        if len(form) >= 12 or (len(form) >= 4 and not (form.isalpha() or form.isdigit())):
            _concealed[form] = "***"
        elif form and (before or after):
            _concealed[before + form + after] = f"{before}***{after}"


def _secrets_in(address: str) -> Iterator[tuple[str, str, str]]:
    """Each part of a URL, a connection string or a slip of either that may be secret, with its neighbours."""
    for setting in _SETTING.finditer(address):
        yield setting[1], setting[2], ""
    scheme = _SCHEME.match(address)
    rest = address[scheme.end() :] if scheme else address
    local = not scheme or re.match(r"sqlite|[A-Za-z]:", address)  # the latter is a drive
    if local and _FILE.search(address):
        return
    login, at, _ = rest.rpartition("@")
    if at and ":" in login:
        password = login.partition(":")[2]  # either it or the query may hold a further @
        yield from ((":", each, "@") for each in (password, password.partition("@")[0]))
    elif at and not ("://" in address and re.fullmatch(r"[\w.-]*", login)):  # more than a user's name
        yield "", login, "@"
    elif not at and not _HOST_AND_PORT.fullmatch(rest):
        yield ":", rest.partition(":")[2], ""
