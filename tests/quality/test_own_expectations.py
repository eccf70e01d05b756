import json
import shutil

import numpy as np
import pandas as pd
import pytest

from fdd_core import clock
from fdd_core.pipeline.healthy import HealthySpan, SpanSource
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.versions import Fits
from fdd_core.quality import own_expectations
from fdd_core.quality.expectations import _batches, library
from fdd_core.quality.limits import TagLimits
from fdd_core.quality.screening import grid, screen
from fdd_core.report.failed_expectations import count_reasons, failed_expectations, last_reason
from fdd_core.report.record import Record
from fdd_core.signals import Reason, Samples, SeriesKey
from fdd_core.tag_expectations import TYPES, Expectation
from tests.support import plants
from tests.support.plants import fdd, minute, series

NAN = np.nan
A, B = [0, 1, 2.5, 3, NAN, 1], [1, 1, 0.5, NAN, 2, 2]
CASES = {  # the arguments, and the rows of A and B that fail
    "expect_column_values_to_be_between": ({"min_value": 0, "max_value": 2.5, "strict_min": True}, [0, 3]),
    "expect_column_values_to_not_be_null": ({}, [4]),
    "expect_column_values_to_be_in_set": ({"value_set": [1, 2.5]}, [0, 3]),
    "expect_column_values_to_not_be_in_set": ({"value_set": [2.5, -127]}, [2]),
    "expect_column_pair_values_a_to_be_greater_than_b": ({"column_B": "B", "or_equal": True}, [0, 5]),
    "expect_column_pair_values_to_be_equal": ({"column_B": "B"}, [0, 2, 5]),
    "expect_column_pair_values_to_be_in_set": ({"column_B": "B", "value_pairs_set": [[2.5, 0.5]]}, [0, 1, 5]),
    "expect_multicolumn_sum_to_equal": ({"column_list": ["B"], "sum_total": 3}, [0, 1]),
    "expect_select_column_values_to_be_unique_within_record": ({"column_list": ["A", "B"]}, [1]),
}


def gridded(samples, times, period, state=None, **expectations):
    limits = {
        tag: TagLimits(
            2 * period, expectations=[Expectation(**each).of(tag) for each in expectations.get(tag, ())]
        )
        for tag in samples
    }
    return grid(samples, np.array(times), period, limits, None, state)


@pytest.mark.parametrize("kind", TYPES)
def test_each_allowed_type_judges_a_row_by_that_row_alone(kind):
    (arguments, failing), times = CASES[kind], np.arange(1, 7)
    samples = {"A": Samples(times, np.array(A)), "B": Samples(times, np.array(B))}

    def failed(part):
        (screened,) = screen([gridded(samples, part, 1, A=[{"type": kind, **arguments}])])
        return screened.unmet["A", kind]

    assert np.flatnonzero(failed(times)).tolist() == failing
    assert np.flatnonzero(np.r_[failed(times[:1]), failed(times[1:4]), failed(times[4:])]).tolist() == failing


NOT_WORDED = [
    "expect_column_to_exist",
    "expect_column_values_to_be_null",
    "expect_multicolumn_values_to_be_equal",
]


def test_every_other_type_of_the_library_is_refused_with_a_reason():
    others = [each for each in vars(library().expectations).values() if getattr(each, "expectation_type", "")]
    others = {each.expectation_type for each in others} - set(TYPES)
    assert len(others) > 40
    for kind in others:
        with pytest.raises(
            ValueError, match=f"'{kind}' is " + ("not among" if kind in NOT_WORDED else "refused")
        ):
            Expectation(type=kind)


CODE = {"type": "expect_column_values_to_not_be_in_set", "value_set": [-127], "name": "no error code"}
ABOVE = {
    "type": "expect_column_pair_values_a_to_be_greater_than_b",
    "column_B": "IN",
    "name": "above <inlet>",
}


def test_an_error_code_is_found_within_a_mean_and_while_it_is_held():
    samples = {"A": Samples(np.array([5, 12, 15, 18, 25, 55]), np.array([1.0, 2, -127, 3, -127, 4]))}
    (screened,) = screen([gridded(samples, range(10, 70, 10), 10, A=[CODE])])
    assert screened.verdicts[:, 0].tolist() == [0, 16, 16, 16, Reason.NO_DATA, 0]
    assert np.isnan(screened.window["A"][1:5]).all()


def test_a_tag_is_not_blamed_for_its_partners_error_code_and_like_expectations_share_a_call(monkeypatch):
    times, calls, judge = np.arange(1, 4), [], own_expectations.unexpected_rows
    monkeypatch.setattr(own_expectations, "unexpected_rows", lambda *a: calls.append(a[1]) or judge(*a))
    samples = {"A": Samples(times, np.array([1.0, 2, 7])), "IN": Samples(times, np.array([-127.0, 3, 4]))}
    below = {"type": ABOVE["type"], "column_A": "IN"}
    for screened in screen([gridded(samples, times, 1, A=[CODE, below], IN=[CODE])] * 2):
        assert screened.verdicts.tolist() == [[0, 16], [0, 0], [16, 0]]
    assert calls == [CODE["type"], ABOVE["type"]]


def readings():
    """The inlet is above A twice: once while healthy, when A is far off. B shows an error code twice."""
    frame = plants.trio(1000).assign(IN=np.random.default_rng(1).normal(50, 1, 1000).round(2), LOAD=100.0)
    frame.iloc[100:160, 0] -= 70
    frame.iloc[700:760, 3] += 100
    frame.iloc[[600, *range(850, 1000)], 1] = -127.0
    frame.iloc[740:750, 4] = 0.0
    frame.iloc[650, 2] = 250.0
    frame.iloc[[*range(720, 730), 601], [1, 3]] = NAN
    return frame


SETTINGS = {
    "subsystems": plants.group(running_when={"tag": "LOAD", "above": 50}),
    "tags": {"A": {"expectations": [ABOVE]}, "B": {"expectations": [CODE]}, "C": {"range": [0, 200]}},
}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return plants.run_plant(tmp_path_factory.mktemp("expectations"), readings(), **SETTINGS)


def rows(found):
    return ((found.index - plants.START) // pd.Timedelta(minutes=1)).tolist()


def test_failures_are_not_evaluated_and_carry_the_name(plant):
    inlet_high = [*range(700, 723), *range(730, 740), *range(750, 760)]  # held thrice, missing, stopped
    assert rows(series(plant, "A", "failed.above <inlet>")) == [*range(100, 160), *inlet_high]
    assert rows(series(plant, "B", "failed.no error code")) == [600, 601, *range(850, 1000)]
    for tag, name in (("A", "above <inlet>"), ("B", "no error code")):
        failed = series(plant, tag, f"failed.{name}").index
        assert set(series(plant, tag, "status")[failed]) == {-1}
        assert set(series(plant, tag, "reason")[failed]) == {Reason.EXPECTATION}
    assert series(plant, "", "estimate").between(93, 107).all()
    assert plants.headlines(plant) == [("B", "frozen", "definite")]  # an expectation hides no diagnosis


def test_failures_are_kept_out_of_the_fit_as_if_they_had_not_been_logged(plant, tmp_path):
    frame = readings().astype(object)
    frame.iloc[100:160, 0] = "Bad"
    other = plants.write_plant(tmp_path, frame, subsystems=SETTINGS["subsystems"])
    fdd("fit", "--no-verdict", other)
    with Site(plant) as one, Site(other) as two:
        fitted, without = (Fits(site.store, "group").latest.fitted for site in (one, two))
    np.testing.assert_equal(fitted.model, without.model)
    assert "Left out of the fit: 60 of 500 steps in which A fails 'above <inlet>'." in fitted.notes
    assert "expectations" not in json.dumps(without.to_document()["limits"])


def test_an_error_code_stays_out_of_a_fit_whose_earlier_readings_a_relearn_has_corrected(plant):
    start = clock.from_datetime(plants.START)
    span = HealthySpan(
        start + 590 * clock.MINUTE, start + 610 * clock.MINUTE, corrections=({"B": {"": 5.0}},)
    )
    with Site(plant) as site:
        source = SpanSource(site, span)
        source.read(["B"], span.start, span.end)
        source.extent(["B"])
        source.keep()
        values = source.read(["B"], span.start, span.end)["B"].values
    assert np.flatnonzero(~(values > 95)).tolist() == [10]
    assert np.isnan(values[10])


def test_a_fit_that_an_expectation_leaves_no_data_names_it(tmp_path):
    never = {"type": "expect_column_values_to_be_between", "max_value": 0, "name": "negative"}
    plant = plants.write_plant(tmp_path, plants.trio(500), tags={"A": {"expectations": [never]}})
    assert "500 of 500 steps in which A fails 'negative'" in fdd("run", plant, expect=2).err


def test_any_split_gives_the_same_answer(plant, tmp_path):
    split = plants.write_plant(tmp_path, readings(), **SETTINGS)
    for end in sorted([601, 721, *np.random.default_rng(17).choice(range(90, 990), 5, replace=False)]):
        fdd("run", split, "--to", minute(int(end)))
    fdd("run", split, "--window", "97min")
    plants.assert_same(plants.everything(split), plants.everything(plant))


def test_an_edit_applies_from_now_on_and_to_the_past_when_asked(tmp_path):
    frame = plants.trio(1000)
    frame.iloc[[600, 900], 1] = 111.0
    plant = plants.write_plant(tmp_path, frame)
    fdd("run", plant, "--to", minute(700))
    plants.edit(plant, lambda keys: keys.update(tags={"B": {"expectations": [CODE | {"value_set": [111]}]}}))
    assert "group: B failed the expectation 'no error code' in 1 step." in fdd("run", plant).err
    assert rows(series(plant, "B", "failed.no error code")) == [900]
    fdd("run", plant, "--recompute")
    assert rows(series(plant, "B", "failed.no error code")) == [600, 900]


def test_the_report_names_them_even_after_they_have_left_the_file(plant, tmp_path):
    later = shutil.copytree(plant.parent, tmp_path / "later") / plant.name
    plants.edit(later, lambda keys: keys.pop("tags"))
    fdd("fit", "--no-verdict", later)
    for path, rules in ((plant, ["is none of -127", "is above IN"]), (later, ["", ""])):
        with Site(path) as site:
            record = Record(site, end=clock.from_datetime(clock.parse_datetime(minute(860))))
            found = failed_expectations(record, "group")
            reasons = record.series(SeriesKey("group", "A", "reason"))
            assert [(each.tag, len(each.times), each.present) for each in found] == [
                ("B", 12, True),
                ("A", 103, False),
            ]
            assert [each.rule for each in found] == rules
            named = 'failed the expectation "above <inlet>"'
            assert count_reasons(record, "group", "A", reasons) == {named: 103, "unit stopped": 10}
            assert last_reason(record, "group", "A", reasons) == named


def test_the_suite_is_shown_with_tags_and_limits(plant):
    lines = [" ".join(line.split()) for line in fdd("expectations", plant).out.splitlines()]
    assert "A no_data has a sample in the last 3 min" in lines
    assert "above <inlet> is above IN" in lines
    assert "out_of_range is at least 0 and at most 200" in lines


def test_the_printed_suite_loads_and_fails_the_cells_that_the_run_did(plant):
    """Its columns are worked out here from the readings, in their own units."""
    gx, printed = library(), json.loads(fdd("expectations", plant, "--json").out)
    logged = readings().reset_index(drop=True)
    table = logged.ffill(limit=3)
    for tag in "BC":
        values = logged[tag][logged[tag] <= 200]
        rates = (values.diff(n).abs() / values.index.to_series().diff(n) for n in (1, 2))
        table[f"{tag}: bad quality"] = table[f"{tag}: repeated stamp"] = 0.0
        table[f"{tag}: change a minute"] = np.fmin(*rates).reindex(table.index).ffill(limit=3)
        table[f"{tag}: minutes unchanged"] = values.groupby((values.diff() != 0).cumsum()).cumcount()
    printed["expectations"] = [each for each in printed["expectations"] if each["meta"]["tag"] in "BC"]
    batch = _batches().get_batch({"dataframe": table})
    failed = {
        tuple(map(each.expectation_config.meta.get, ("tag", "name"))): found
        for each in batch.validate(gx.ExpectationSuite(**printed), result_format="COMPLETE").results
        if (found := each.result["unexpected_index_list"])
    }
    with Site(plant) as site:
        limits = Fits(site.store, "group").latest.fitted.limits
        times = clock.from_datetime(plants.START) + np.arange(1000) * clock.MINUTE
        samples = site.source.read(list(limits), 0, clock.FOREVER)
    (run,) = screen([grid(samples, times, clock.MINUTE, limits, None, None)])
    for tag, reason in (
        ("B", Reason.NO_DATA),
        ("B", Reason.FROZEN),
        ("B", Reason.IMPOSSIBLE_RATE),
        ("C", Reason.OUT_OF_RANGE),
    ):
        cells = np.flatnonzero(run.verdicts[:, run.window.tags.index(tag)] == reason)
        assert failed.pop((tag, reason.name.lower())) == cells.tolist()
    assert failed == {("B", "no error code"): rows(series(plant, "B", "failed.no error code"))}
