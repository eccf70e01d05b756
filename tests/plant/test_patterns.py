import pytest

from fdd_core.errors import FddError
from fdd_core.pipeline.fitted import fingerprint
from fdd_core.pipeline.provenance import Provenance
from fdd_core.plant import patterns
from tests.plant.test_reading import load


def plant(tmp_path, tags, sensors="Gen_A_Temp, Gen_B_Temp, Oil_Temp"):
    subsystem = f"{{kind: redundant, sensors: [{sensors}], running_when: {{tag: Load, above: 1}}}}"
    entries = "".join(f"\n  {line}" for line in tags)
    return load(tmp_path, f"plant: p\nsource: x.csv\ntags:{entries}\nsubsystems:\n  s: {subsystem}\n")


def test_patterns_give_the_plant_that_was_written_out_key_by_key(tmp_path):
    short = plant(
        tmp_path,
        [
            "Gen_A_Temp: {sigma: 1%, unit: K}",
            "Gen_?_Temp: {range: [0, 250]}",
            '"*_Temp": {unit: degC, range: [0, 99]}',
            '"Lo*": {unit: kW, max_age: 1h}',
            '"*ad": {unit: MW}',
        ],
    )
    long = plant(
        tmp_path,
        [
            "Gen_A_Temp: {sigma: 1%, unit: K, range: [0, 250]}",
            "Gen_B_Temp: {unit: degC, range: [0, 250]}",
            "Oil_Temp: {unit: degC, range: [0, 99]}",
            "Load: {unit: kW, max_age: 1h}",
        ],
    )
    assert short.tags == long.tags
    assert fingerprint(short, "s") == fingerprint(long, "s")
    assert Provenance.of(short, "s").restore(long, "s").tags == long.tags
    assert short.remarks_on_tags() == []


def test_a_tag_with_a_wildcard_or_brackets_in_its_name_is_only_itself(tmp_path):
    found = plant(tmp_path, ['"T*": {unit: K}', '"M[1]*": {unit: A}'], '"T*", T2, "M[1].I", M1')
    assert {name: tag.unit for name, tag in found.tags.items()} == {"T*": "K", "M[1].I": "A"}


def test_a_pattern_without_a_match_is_mentioned(tmp_path):
    remarks = plant(tmp_path, ['"*_temp": {unit: degC}']).remarks_on_tags()
    assert remarks == ["The pattern '*_temp' matches no tag that a subsystem uses."]


def test_a_pattern_renames_each_tag_from_its_own_former_name(tmp_path):
    found = plant(tmp_path, ['"Gen_?_*": {formerly: "G?.*"}'])
    assert found.former_names("s") == {"GA.Temp": "Gen_A_Temp", "GB.Temp": "Gen_B_Temp"}
    assert Provenance.of(found, "s").restore(found, "s").tags == found.tags


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        (["*_Temp: {unit: degC}"], "line 4: .* in quotes"),
        (['"*_Temp": {units: degC}'], "line 4: .*Did you mean 'unit'"),
        (["Oil_Temp: {angle: true}", '"O*": {totaliser: true}'], "line 5: this makes Oil_Temp both"),
        (['"Gen*": {formerly: Old}'], "line 4: 'formerly' needs the same wildcards"),
        (['"*": {unit: K}', "oil_temp: {unit: degC}"], "line 5: the subsystems spell it 'Oil_Temp'"),
        (['"*a": {unit: K}', '"*b": {unit: K}', '"*c": {unit: K}'], "more than the limit of 10"),
    ],
)
def test_a_mistake_is_told_at_its_line(tmp_path, monkeypatch, tags, message):
    monkeypatch.setattr(patterns, "MOST_COMPARISONS", 10)
    with pytest.raises(FddError, match=message):
        plant(tmp_path, tags)
