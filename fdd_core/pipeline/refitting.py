"""Making and storing a subsystem's fits. The caller holds its lock.

A new fit applies from a time, by default from where the subsystem has come to. So nothing is replayed.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from fdd_core import clock, documents
from fdd_core.errors import Caution, FddError
from fdd_core.pipeline.fitted import Fitted, fingerprint, version_of, with_expectations
from fdd_core.pipeline.fitting import learn
from fdd_core.pipeline.healthy import HealthySpan, Lesson, SpanSource, healthy_spans
from fdd_core.pipeline.provenance import Cause, Provenance, renamed
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.upgrades import remaining_healthy, upgrade_fit
from fdd_core.pipeline.versions import Fits, StoredFit
from fdd_core.quality.limits import restated_limits
from fdd_core.settings import Tag
from fdd_core.store.fits import NewFit, complete_fit, save_fits
from fdd_core.store.healthy import Kept
from fdd_core.store.segments import load_segments

_NO_DATA_LEFT = Caution(
    "Its healthy data is neither in the historian nor in the store, so the model and its limits are those of "
    "the earlier settings. To learn them anew, use 'fdd relearn --replace'."
)

log = logging.getLogger(__name__)


class Draft(NamedTuple):
    since: int
    fitted: Fitted
    provenance: Provenance


class Fitter:
    """Drafts fits under the plant file's present settings, and reads each healthy span only once."""

    def __init__(self, site: Site, subsystem: str, fits: Fits | None = None) -> None:
        self.site, self.subsystem, self.fits = site, subsystem, fits or Fits(site.store, subsystem)
        self.plant = site.plant
        self._present = Provenance.of(site.plant, subsystem)
        self._sources: dict[tuple[object, ...], SpanSource] = {}
        self._kept: list[Kept] = []
        self._refreshed: dict[tuple[object, ...], list[str]] = {}

    def drafts(self, since: int, cause: Cause) -> list[Draft]:
        """One from `since`, and another for each relearn that comes later."""
        if (latest := self.fits.latest) is None:
            return [self.draft(-clock.FOREVER, (), "fit")]
        if kept := self.without_data(latest, since, cause):
            return [kept]
        afresh = cause != "edit" or latest.provenance.reading != self._present.reading
        lessons = {since: self.fits.at(since).provenance.lessons}
        for each in self.fits.in_force:
            if each.version.since > since and each.provenance.lessons != list(lessons.values())[-1]:
                lessons[each.version.since] = each.provenance.lessons
        return [self.draft(time, known, cause, refresh=afresh) for time, known in lessons.items()]

    def redraft(self, fit: StoredFit, since: int, lessons: Sequence[Lesson], cause: Cause) -> Draft:
        """Under the settings that a stored fit had or, if those can no longer be fitted, the present ones."""
        edited = fit.fitted.settings != fingerprint(self.plant, self.subsystem)
        if edited and (then := fit.provenance.restore(self.plant, self.subsystem)):
            earlier = Fitter(self.site.with_plant(then), self.subsystem, self.fits)
            with suppress(FddError):
                draft = earlier.draft(since, lessons, cause)
                self._kept += earlier._kept
                return draft
        return self.draft(since, lessons, cause)

    def draft(self, since: int, lessons: Sequence[Lesson], cause: Cause, *, refresh: bool = False) -> Draft:
        """With `refresh`, what has been corrected in the historian is taken up."""
        lessons = self._renamed(lessons)
        sources = self.sources(lessons, refresh=refresh)
        fitted = learn(self.site, self.subsystem, sources)
        return Draft(since, fitted, self._provenance(fitted, sources, lessons, cause))

    def sources(self, lessons: Sequence[Lesson], *, refresh: bool = False) -> list[SpanSource]:
        spans = healthy_spans(self.plant, self.subsystem, self._renamed(lessons))
        return [self.source(span, refresh=refresh) for span in spans]

    def source(self, span: HealthySpan, *, refresh: bool = False) -> SpanSource:
        key = span.start, span.end, repr(span.location)
        if known := self._sources.get(key):
            self._kept += known.keep()
        source = SpanSource.stored(self.site, self.subsystem, span, known)
        if refresh and key not in self._refreshed:
            self._refreshed[key] = source.refresh()
        self._sources[key] = source
        return source

    def changed_tags(self, since: int) -> list[str]:
        """Those whose healthy data is no longer in the historian as the fits from `since` on have read it."""
        for each in self.fits.in_force:
            if each.provenance.data and self.fits.next_change(each.version.since) > since:
                self.sources(each.provenance.lessons, refresh=True)
        return sorted({tag for tags in self._refreshed.values() for tag in tags})

    def save(self, drafts: Sequence[Draft]) -> None:
        new = [
            NewFit(each.since, each.fitted.to_document(), each.provenance.to_document()) for each in drafts
        ]
        save_fits(self.site.store, self.subsystem, new, self._kept)

    def upgraded(self, stored: StoredFit) -> Draft:
        """A fit of these settings as today's kind and store would hold it. Its basis stays."""
        sources = self.sources(stored.provenance.lessons)
        monitor, fitted = self.plant.subsystems[self.subsystem], stored.fitted
        healthy = remaining_healthy(monitor, fitted, sources)
        if fitted.format_version < version_of(monitor):
            fitted = upgrade_fit(self.plant, self.subsystem, fitted, healthy)
        usable = sources if healthy or not sources else None
        return Draft(
            stored.version.since, fitted, self._provenance(fitted, usable, stored.provenance.lessons)
        )

    def bring_up_to_date(self, stored: StoredFit) -> bool:
        """Store what `upgraded` gives, if that is more than is stored. Returns whether it was."""
        outdated = stored.fitted.format_version < version_of(self.plant.subsystems[self.subsystem])
        if stored.version.record and not outdated:
            return False
        draft = self.upgraded(stored)
        if not outdated:
            record = replace(draft.provenance, cause="fit").to_document()
            complete_fit(self.site.store, self.subsystem, stored.version, record, self._kept)
            return True
        self.save([draft])
        remarks = draft.fitted.notes[len(stored.fitted.notes) :]
        if not draft.provenance.data:
            remarks.insert(0, "The historian no longer has its healthy period.")
        level = logging.WARNING if remarks else logging.INFO
        log.log(level, "%s: %s", self.subsystem, " ".join(["its fit was upgraded.", *remarks]))
        return True

    def _renamed(self, lessons: Sequence[Lesson]) -> list[Lesson]:
        return [
            replace(each, corrections=renamed(each.corrections, self._present.former_names))
            for each in lessons
        ]

    def _provenance(
        self,
        fitted: Fitted,
        sources: Sequence[SpanSource] | None,
        lessons: Sequence[Lesson],
        cause: Cause = "upgrade",
    ) -> Provenance:
        """There are no `sources` if their data is gone."""
        tags, read = self.plant.tags_of(self.subsystem), []
        for each in sources or ():
            self._kept += each.keep()
            read.append([*each.span[:2], each.checksum(tags), each.span.offsets()])
        spans = [list(each[:2]) for each in healthy_spans(self.plant, self.subsystem, lessons)]
        data = "" if sources is None else documents.digest(read)
        return replace(
            self._present, cause=cause, basis=fitted.basis, lessons=lessons, spans=spans, data=data
        )

    def without_data(self, latest: StoredFit, since: int, cause: Cause) -> Draft | None:
        """A fit of release 0.1.0 whose healthy data has gone can only be kept, if the settings allow."""
        plant, name, known, old = self.plant, self.subsystem, latest.provenance, latest.fitted
        if known.data or list(old.limits) != plant.tags_of(name) or not plant.healthy_of(name):
            return None
        if latest.version.record and known.reading != self._present.reading:
            return None
        edited = old.settings != fingerprint(plant, name)
        unknown = edited and not latest.version.record  # the edit may have named a shorter period
        if remaining_healthy(plant.subsystems[name], old, self.sources(()), any_amount=unknown):
            self._sources.clear()  # it was read for the old grid
            return None
        alike = unknown or self._present.has_structure_of(known)
        if not (edited and alike and (plant.subsystems[name].period or plant.period) in (None, old.period)):
            raise FddError(
                "The historian has little or none of the healthy period left, so the stored fit is kept. "
                "To fit again, name a period that it still has with 'fdd relearn --replace', or in 'healthy'."
            )
        if old.format_version < version_of(plant.subsystems[name]):
            old = upgrade_fit(plant, name, old, [])
        limits = {tag: restated_limits(each, plant.tags.get(tag, Tag())) for tag, each in old.limits.items()}
        limits = with_expectations(plant, name, limits)
        notes = list(dict.fromkeys([*old.notes, _NO_DATA_LEFT]))
        log.warning("%s: %s", name, _NO_DATA_LEFT)
        kept = replace(
            old, settings=fingerprint(plant, name), limits=limits, notes=notes, inherited_basis=old.basis
        )
        return Draft(since, kept, self._provenance(kept, None, (), cause))


def reach_of(site: Site, subsystem: str) -> int:
    """The first time that the subsystem has never run, after its latest origin."""
    done = [each.reach for each in load_segments(site.store, subsystem) if each.reach > each.origin]
    return max(done, default=-clock.FOREVER)


def refit(site: Site, subsystem: str) -> tuple[Fitted, int | None]:
    """Fit on the healthy data as the historian has it now. Also returns from when, if it is new."""
    fitter = Fitter(site, subsystem)
    if current := fitter.fits.current(site.plant):
        fitter.without_data(current, current.version.since, "fit")  # it is refused before anything is stored
        with suppress(FddError):  # a new fit is the way out for one that cannot be upgraded
            fitter.bring_up_to_date(current)
        fitter = Fitter(site, subsystem)
    drafts = fitter.drafts(reach_of(site, subsystem), "fit")
    if fitter.fits.latest and all(_is_stored(each, fitter.fits.at(each.since)) for each in drafts):
        return drafts[-1].fitted, None
    fitter.save(drafts)
    return drafts[-1].fitted, drafts[0].since


def take_up_edit(site: Site, subsystem: str, since: int) -> None:
    """Fit under the present settings, with the healthy data that the store has."""
    fitter = Fitter(site, subsystem)
    earlier = fitter.fits.latest
    log.info("%s: fitting.", subsystem)
    try:
        drafts = fitter.drafts(since, "edit")
    except FddError as error:
        if not (earlier and set(site.plant.tags_of(subsystem)) - set(earlier.fitted.limits)):
            raise
        advice = (
            "If a new tag lacks the earlier healthy data, name a later stretch with 'fdd relearn --replace'."
        )
        raise FddError(f"{error} {advice}") from None
    fitter.save(drafts)
    if earlier and since > -clock.FOREVER:
        log.info(
            "%s: the settings have changed, and apply from %s. To apply them to earlier data too, run with "
            "--recompute.",
            subsystem,
            clock.format_time(since - since % clock.SECOND),
        )


def next_fit(site: Site, subsystem: str, fits: Fits | None = None) -> Fitted:
    """The fit that the next run would use. Nothing is stored."""
    fitter = Fitter(site, subsystem, fits)
    if (current := fitter.fits.current(site.plant)) is None:
        return fitter.drafts(reach_of(site, subsystem), "edit")[-1].fitted
    outdated = current.fitted.format_version < version_of(site.plant.subsystems[subsystem])
    return fitter.upgraded(current).fitted if outdated else current.fitted


def trial_fit(site: Site, subsystem: str) -> tuple[Fitted, list[str]]:
    """The `next_fit`, and the tags whose healthy data has changed."""
    fits = Fits(site.store, subsystem)
    fitted, current = next_fit(site, subsystem, fits), fits.current(site.plant)
    return fitted, Fitter(site, subsystem, fits).changed_tags(current.version.since) if current else []


def _is_stored(draft: Draft, stored: StoredFit) -> bool:
    """The fingerprint of the data covers the spans and their corrections."""
    return (draft.provenance.data, draft.fitted.digest()) == (stored.provenance.data, stored.fitted.digest())
