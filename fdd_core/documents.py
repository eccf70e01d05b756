"""Fitted models and checkpoints as versioned JSON, which gives every number back bit for bit."""

import base64
import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdd_core.errors import FddError

FORMAT = 2
"""The newest that can be read. Format 2 adds `VERSION_KEY`, and fits with angles or totalisers."""

VERSION_KEY = "format_version"
"""In a fit or a checkpoint: the version of its monitor kind, 1 if absent."""

FORMAT_KEY = "least_format"
"""In a document that needs a newer format for another reason than its kind's version."""

Document = dict[str, Any]
"""Text keys; values are numbers, text, None, numeric arrays, and lists or documents of these."""


def dumps(document: Mapping[str, Any]) -> str:
    """Written in the oldest format that holds it, so an older release refuses only what it would misread."""
    needed = max(document.get(FORMAT_KEY, 1), 1 if document.get(VERSION_KEY, 1) == 1 else 2)
    return json.dumps({"format": needed, "body": _encode(document)}, allow_nan=False)


def loads(text: str) -> Document:
    wrapper = json.loads(text, object_hook=_decode)
    if wrapper["format"] > FORMAT:
        raise FddError("The store was written by a newer Plant FDD. Upgrade this installation.")
    return wrapper["body"]


def digest(value: object) -> str:
    """A fingerprint that does not depend on the order of keys."""
    return hashlib.sha256(json.dumps(_encode(value), sort_keys=True).encode()).hexdigest()


def _encode(value: object) -> object:
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            raise TypeError(f"only numeric arrays can be stored, not {value.dtype}")
        data = base64.b64encode(value.tobytes()).decode()
        return {"$array": data, "dtype": value.dtype.str, "shape": value.shape}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if isinstance(value, Mapping):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    return value


def _decode(value: Document) -> object:
    if value.keys() == {"$array", "dtype", "shape"}:
        return np.frombuffer(base64.b64decode(value["$array"]), value["dtype"]).reshape(value["shape"]).copy()
    if value.keys() == {"$float"}:
        return float(value["$float"])
    return value
