import jsonschema
import pytest
import yaml

from fdd_core.errors import FddError
from fdd_core.pipeline.provenance import Provenance
from fdd_core.plant.reading import plant_schema
from fdd_core.tag_expectations import TYPES, TagExpectation
from tests.plant import test_patterns
from tests.plant.test_reading import load
from tests.support.machine import ROOT

BETWEEN = "type: expect_column_values_to_be_between"
ABOVE = "type: expect_column_pair_values_a_to_be_greater_than_b"


def plant(tmp_path, expectation):
    return test_patterns.plant(tmp_path, ["A:", "  expectations:", f"    - {{{expectation}}}"], "A, B")


@pytest.mark.parametrize(
    ("expectation", "message"),
    [
        ("type: expect_column_mean_to_be_between", "expect_column_mean_to_be_between' is refused: .* window"),
        ("type: ExpectColumnValuesToBeIncreasing", "ExpectColumnValuesToBeIncreasing' is refused: .* window"),
        ("type: expect_column_values_to_be_unique", "to_be_unique' is refused: .* window"),
        (
            "type: expect_column_value_z_scores_to_be_less_than",
            "z_scores_to_be_less_than' is refused: .* window",
        ),
        ("type: unexpected_rows_expectation", "refused: .* code"),
        ("type: expect_column_values_to_be_betwen", "Did you mean 'expect_column_values_to_be_between'"),
        ("type: os.system", "'os.system' is not among"),
        (f"{BETWEEN}, max_value: 1, mostly: 0.9", "'mostly' of expect_column_values_to_be_between .* window"),
        (f"{BETWEEN}, kwargs: {{max_value: 1, row_condition: B > 1}}", "'row_condition' .* code"),
        (f"{BETWEEN}, max_value: {{$PARAMETER: 1 + 1}}", r"\$PARAMETER is refused in 'max_value'"),
        ("type: expect_column_values_to_be_in_set, value_set: [{$PARAMETER: a}]", "should be a number"),
        (f"{BETWEEN}, max_value: now()", "should be a number"),
        (f"{BETWEEN}, max_value: .nan", "number"),
        (f"{BETWEEN}, max_valu: 1", "Did you mean 'max_value'"),
        (f"{BETWEEN}, max_value: 1, or_equal: true", "takes no 'or_equal'"),
        (f"{BETWEEN}, max_value: 1, kwargs: {{max_value: 2}}", "given twice"),
        (f"{BETWEEN}, min_value: 2, max_value: 1", "'min_value' is above"),
        (f"{BETWEEN}, max_value: 1, column: B", "must be about that tag"),
        (f'{BETWEEN}, max_value: 1, name: "a\\nb"', "one line"),
        (BETWEEN, "needs 'min_value' or 'max_value'"),
        (ABOVE, "Name another than 'A' in 'column_B'"),
        ("max_value: 1", "'type' is missing"),
    ],
)
def test_what_is_not_listed_is_refused_by_name_with_its_line(tmp_path, expectation, message):
    with pytest.raises(FddError, match=f"line 6: .*{message}"):
        plant(tmp_path, expectation)


def test_the_forms_of_great_expectations_are_read_alike(tmp_path):
    short = plant(tmp_path, f"{ABOVE}, column_B: X, or_equal: true")
    kwargs = "kwargs: {column_A: A, column_B: X, or_equal: true}"
    long = plant(tmp_path, f"type: ExpectColumnPairValuesAToBeGreaterThanB, {kwargs}")
    kind = ABOVE.split()[1]
    expected = [TagExpectation(kind, kind, ["A", "X"], {"or_equal": True})]
    assert short.expectations_of("s", "A") == long.expectations_of("s", "A") == expected
    assert long.tags_of("s") == ["A", "B", "Load", "X"]
    jsonschema.validate(yaml.safe_load((tmp_path / "plant.yaml").read_text()), plant_schema())


def test_a_pattern_names_each_tags_own_partner_and_compares_none_with_itself(tmp_path):
    tags = [
        f'"*_Out": {{expectations: [{{{ABOVE}, column_B: "*_In"}}]}}',
        f'"*_In": {{unit: K, expectations: [{{{ABOVE}, column_B: Air_In}}]}}',
    ]
    found = test_patterns.plant(tmp_path, tags, "Oil_Out, Gas_Out, Gas_In, Air_In")
    compared = [each.tags for tag in found.tags_of("s") for each in found.expectations_of("s", tag)]
    assert compared == [["Oil_Out", "Oil_In"], ["Gas_Out", "Gas_In"], ["Gas_In", "Air_In"]]
    assert found.tags["Oil_In"].unit == "K"
    assert [remark[:29] for remark in found.remarks_on_tags()] == ["No subsystem watches 'Oil_In'"]
    assert Provenance.of(found, "s").restore(found, "s").tags == found.tags


def test_a_template_fills_in_tags_limits_and_names(tmp_path):
    text = f"""\
plant: p
source: x.csv
templates:
  cooler:
    kind: redundant
    sensors: [T<n>A, T<n>B]
    tags:
      T<n>A:
        expectations:
          - {{{ABOVE}, column_B: IN<n>, name: outlet <n>}}
          - {{{BETWEEN}, max_value: <top>}}
subsystems:
  one: {{template: cooler, with: {{n: 1, top: 90}}}}
"""
    pair, limit = load(tmp_path, text).expectations_of("one", "T1A")
    assert (pair.name, pair.tags, limit.arguments) == ("outlet 1", ["T1A", "IN1"], {"max_value": 90})
    with pytest.raises(FddError, match=r"line 11: .*'mostly'"):
        load(tmp_path, text.replace("<top>", "<top>, mostly: 1"))


def test_the_manual_lists_every_type():
    text = (ROOT / "docs" / "validation.md").read_text("utf-8")
    assert [kind for kind in TYPES if f"`{kind}`" not in text] == []
