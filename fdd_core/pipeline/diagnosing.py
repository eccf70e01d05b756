"""The plant-level step: from the stored findings to diagnoses.

Only what is open or has changed is derived again, with all that could bear on it. So the outcome is that
of joining every finding, and the cost does not grow with their number.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from fdd_core import clock, documents, progress
from fdd_core.credentials import without_credentials
from fdd_core.diagnosis.joining import join, reach_of
from fdd_core.findings import Diagnosis, Finding
from fdd_core.pipeline.site import Site
from fdd_core.plant.rules import load_rules
from fdd_core.store.database import Store
from fdd_core.store.diagnoses import (
    Entry,
    entries_about,
    entries_of,
    entries_since,
    load_diagnoses,
    put_entries,
)
from fdd_core.store.findings import absorbed_ids, drop_changes, load_changes, load_findings, load_withdrawn
from fdd_core.store.marks import load_mark, put_mark, save_mark
from fdd_core.store.segments import segments_by_subsystem

_DERIVED_UNDER = "diagnoses"  # a mark: the fingerprint of the rules, and of where the diagnoses were written


def diagnose(site: Site) -> list[Diagnosis]:
    """Bring the diagnoses up to date, in the results and then in the store. Returns the open ones."""
    store, deriver = site.store, _Deriver(site)
    with progress.task("Joining findings into diagnoses"), store.exclusively("diagnoses"):
        changed, numbers = load_changes(store)
        if everything := load_mark(store, _DERIVED_UNDER) != deriver.fingerprint:
            old, new = entries_since(store, -clock.FOREVER), deriver.derive(load_findings(store))[0]
        else:
            old, new = deriver.around(changed)
            same = set(old) & set(new) - set(entries_of(store, numbers))
            old, new = ([each for each in entries if each not in same] for entries in (old, new))
        if everything or old or new or numbers:
            _publish(site, old, new, everything)
            with store.writing() as connection:
                put_entries(store, connection, new, old)
                drop_changes(store, connection, numbers)
                put_mark(store, connection, _DERIVED_UNDER, deriver.fingerprint)
        return load_diagnoses(store, only_open=True)


def write_all_next_time(store: Store) -> None:
    """For when the diagnoses in the results may differ from those in the store."""
    save_mark(store, _DERIVED_UNDER, "")


def _publish(site: Site, old: Sequence[Entry], new: Sequence[Entry], everything: bool) -> None:
    before, after = ({each.diagnosis.id: each.diagnosis for each in entries} for entries in (old, new))
    plant, gone = site.plant.name, before.keys() - after.keys()
    if before == after and not everything:
        return
    # If the store is not brought in line with this, a new diagnosis may be left in the results alone.
    if before.keys() != after.keys():
        write_all_next_time(site.store)
    if not everything and hasattr(site.results, "update_diagnoses"):
        site.results.update_diagnoses(plant, list(after.values()), sorted(gone))
        return
    rest = [] if everything else [each for each in load_diagnoses(site.store) if each.id not in before]
    site.results.write_diagnoses(plant, sorted([*rest, *after.values()], key=lambda d: (d.raised, d.id)))


class _Deriver:
    def __init__(self, site: Site) -> None:
        plant, self._store = site.plant, site.store
        self._subsystems, self._rules = (
            plant.subsystems,
            load_rules(plant.folder, plant.rules, plant.subsystems),
        )
        self._cited = {fact for rule in self._rules.values() for fact, _ in rule.conditions}
        results = {"store": plant.store, "source": plant.source}.get(plant.results.url, plant.results)
        self.fingerprint = documents.digest([repr(self._rules), without_credentials(results.url)])

    def around(self, changed: Sequence[Finding]) -> tuple[list[Entry], list[Entry]]:
        """The stored diagnoses that are open or that these findings could bear on, and what they become."""
        store, ids = self._store, {each.id for each in changed}
        old = {*entries_since(store, clock.FOREVER), *entries_of(store, ids)}
        while True:
            ids |= {id for entry in old for id in entry.diagnosis.findings}
            new, withdrawn = self.derive(load_findings(store, ids))
            reaches = [*(each.subjects for each in new), *(reach_of([f]) for f in (*changed, *withdrawn))]
            if not (near := set(entries_about(store, _widest(reaches))) - old):
                return list(old), new
            old |= near

    def derive(self, findings: Collection[Finding]) -> tuple[list[Entry], list[Finding]]:
        """Also the withdrawn findings that these have absorbed, whose ids still lead to their diagnoses."""
        if not findings:
            return [], []
        origins = {name: own[-1].origin for name, own in segments_by_subsystem(self._store).items()}
        by_id = {each.id: self._as_followed(each, origins) for each in findings}
        latest_first = sorted(findings, key=lambda each: -each.verdict.onset)
        withdrawn = load_withdrawn(self._store, {each.subsystem: each.verdict.onset for each in latest_first})
        absorbed, entries = absorbed_ids(findings, withdrawn), []
        for diagnosis in join(by_id.values(), self._rules):
            own = [by_id[id] for id in diagnosis.findings]
            ids = (*diagnosis.findings, *(old for id in diagnosis.findings for old in absorbed.get(id, ())))
            seen_until = max(each.seen_until for each in own)
            entries.append(Entry(replace(diagnosis, findings=ids), seen_until, reach_of(own, self._cited)))
        taken = {id for ids in absorbed.values() for id in ids}
        return entries, [each for each in withdrawn if each.id in taken]

    def _as_followed(self, finding: Finding, origins: Mapping[str, int]) -> Finding:
        """One that no live run follows ends where it was last seen."""
        if finding.cleared is None and finding.subsystem not in self._subsystems:
            return finding.ended(finding.seen_until, "no_longer_monitored")
        if finding.cleared is None and finding.raised < origins.get(finding.subsystem, finding.raised):
            return finding.ended(finding.seen_until)
        return finding


def _widest(reaches: Iterable[Mapping[str, tuple[int, int]]]) -> dict[str, tuple[int, int]]:
    widest: dict[str, tuple[int, int]] = {}
    for reach in reaches:
        for subject, (start, end) in reach.items():
            first, last = widest.get(subject, (start, end))
            widest[subject] = min(first, start), max(last, end)
    return widest
