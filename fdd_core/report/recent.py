"""What a server has lately worked out, so that each click need not wait for it again."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import TTLCache

_SECONDS = 600
_Answer = TypeVar("_Answer")

_answers = TTLCache[Hashable, Any](32, _SECONDS)
_lock = threading.Lock()


def recent(key: Hashable, work_out: Callable[[], _Answer]) -> _Answer:
    """`key` holds all that the answer depends on. None is a failure, and is not kept."""
    with _lock:
        answer: Any = _answers.get(key)
    if answer is None and (answer := work_out()) is not None:
        with _lock:
            _answers[key] = answer
    return answer
