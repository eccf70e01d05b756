"""What a monitor kind must do. The pipeline does the rest: grid, validation, episodes and storage."""

import inspect
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from fdd_core.arrays import Codes, Flags, Floats
from fdd_core.documents import Document
from fdd_core.findings import Alarms, Finding
from fdd_core.monitors.sensitivity import Sensitivity
from fdd_core.settings import Duration, Rate, RunningWhen, Settings, Size, Spans, Tag
from fdd_core.signals import Reason, Window


@dataclass(frozen=True)
class Context:
    """What the plant file and the grid add to a subsystem's own settings."""

    tags: Mapping[str, Tag]
    period: int
    false_alarm_interval: float
    """The budget of the whole subsystem: one false diagnosis in this many grid steps."""
    first_readings: Mapping[str, float] = field(default_factory=dict)
    """Each tag's first good sample. Only `fit` is given them, and only when there is no healthy period."""

    def tag(self, name: str) -> Tag:
        return self.tags.get(name) or Tag()


@dataclass(frozen=True)
class Fit:
    model: Document
    """All that `step` needs. It is stored, so later releases must be able to read it."""
    notes: Sequence[str] = ()
    """How good the fit is, in plain sentences. Those that are no `Caution` are printed with `--verbose`."""


@dataclass(frozen=True)
class Step:
    """A monitor's work on one window. Every array has a row for each of the window's times."""

    series: Mapping[tuple[str, str], Floats]
    """By (tag, series name); the tag is empty for the subsystem as a whole."""
    status: Mapping[str, Codes]
    """A `Status` for each tag or component. The subsystem's own follows from these and the alarms."""
    alarms: Alarms
    state: Document
    """All that looks back. The next window's `step` receives it."""
    reason: Codes | Reason = Reason.UNOBSERVABLE
    """Why valid data was not evaluated, wherever a status says so."""
    outside_fit: Flags | None = None
    """True where the plant has left the range it was fitted on."""


@dataclass(frozen=True)
class Link:
    """One arrow of a subsystem's flow diagram. An end that is None lies outside the subsystem."""

    name: str
    source: str | None
    target: str | None
    tags: Sequence[str]
    """The tags of the series that are shown on it."""


class Monitor(Settings):
    """The settings of one subsystem, and the method that watches it.

    A kind subclasses this, adds its keys as fields, and is named `KIND` in its module.
    """

    format_version: ClassVar[int] = 1
    """Of its model and state. Raise it when `step` can no longer read those that are stored."""

    kind: str
    period: Duration | None = None
    healthy: Spans | None = None
    false_alarms: Rate | None = None
    tolerance: Size | None = None
    """Errors smaller than this raise nothing: 3, or 1%."""
    running_when: RunningWhen | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A kind written for 0.1.0 may require a key of one of these names. It must not inherit a default.
        for name in ("format_version", "upgrade_model", "upgrade_state"):
            if name in inspect.get_annotations(cls) and name not in vars(cls):
                setattr(cls, name, ...)

    @abstractmethod
    def tags(self) -> list[str]:
        """The measured tags that it reads, each once. They are the columns of its windows."""

    def resting_tags(self) -> list[str]:
        """Those that may stay constant for any time, such as set points, and so are never frozen."""
        return []

    def computed_names(self) -> list[str]:
        """Names that the plant file may describe under `tags`, although no historian has them."""
        return []

    def describe(self, context: Context, model: Document | None) -> list[str]:
        """What cannot be seen and what looks alike, for `--verbose`. `model` is None before a fit."""
        return []

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        """The tags whose errors it should see within so many steps. `fdd check` measures how well it does."""
        return [Sensitivity(tag) for tag in self.tags() if tag not in self.resting_tags()]

    def diagram(self) -> list[Link]:
        """The subsystem as a flow diagram, if it is one."""
        return []

    def series_unit(self, tags: Mapping[str, Tag], tag: str, series: str) -> str | None:
        """The unit of one of its series. None leaves it to the series' name and its tag's unit."""
        return None

    def after_repair(self, model: Document, state: Document, name: str) -> Document | None:
        """The state once a tag or component has been repaired. None starts the monitor afresh."""
        return None

    def upgrade_model(
        self, context: Context, model: Document, version: int, healthy: Sequence[Window]
    ) -> Fit:
        """Convert a model that was stored at an earlier `version`. The notes are added to the stored ones.

        `healthy` is screened with the stored fit's period and tag limits. It is empty if the historian no
        longer has the healthy period, and in a second call if the first raised `FddError`. The model must
        then still run, and the notes say what it lacks.
        """
        return Fit(model)

    def upgrade_state(
        self, context: Context, model: Document, state: Document, version: int, findings: Sequence[Finding]
    ) -> Document:
        """Convert a state that was stored at an earlier `version`, before `after_repair` or `step` sees it.

        `model` is the upgraded one. `findings` are those open on the monitor's own channels; each keeps
        its id if its channel is still in alarm at the next step.
        """
        return state

    @abstractmethod
    def fit(self, context: Context, healthy: Sequence[Window]) -> Fit:
        """Learn from one window for each healthy span, or from none if the plant file gives none.

        Raise `FddError`, saying what to change, if that is not enough.
        """

    @abstractmethod
    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        """Run one window of one row or more. `state` is None at the origin.

        However a range is cut into windows, the results must be the same. So nothing looks ahead,
        and nothing depends on where the window starts.
        """
