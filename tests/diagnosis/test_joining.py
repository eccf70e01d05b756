from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from fdd_core.diagnosis.joining import join
from fdd_core.findings import CHECK_THE_MACHINE, Finding, Suspect, Verdict


def finding(subsystem, names, raised, cleared=None, fault="bias", seen_until=10_000):
    certainty = "definite" if len(names) == 1 else "unresolved"
    verdict = Verdict(tuple(Suspect(name, fault) for name in names), certainty, raised - 5, "Evidence.")
    return Finding(
        subsystem, names, verdict, 1, raised, cleared, cleared or seen_until, 1, f"{subsystem}{raised}"
    )


def summary(*findings):
    return [(each.id, "".join(sorted(each.verdict.names)), each.verdict.certainty) for each in join(findings)]


def test_a_tag_that_two_monitors_blame_is_one_diagnosis_under_the_earliest_id():
    (diagnosis,) = join([finding("y", "A", 200, 900), finding("x", "A", 100, 300)])
    assert (diagnosis.id, diagnosis.subsystems, diagnosis.raised, diagnosis.cleared) == (
        "x100",
        ("x", "y"),
        100,
        900,
    )


def test_a_fault_that_comes_back_later_is_another():
    assert len(join([finding("x", "A", 100, 300), finding("x", "A", 400)])) == 2


def test_a_verdict_elsewhere_settles_an_ambiguity():
    assert summary(finding("x", "AB", 100), finding("y", "B", 200)) == [("x100", "B", "definite")]
    assert summary(finding("x", "AB", 100), finding("y", "BC", 200)) == [("x100", "B", "definite")]


def test_an_ambiguity_does_not_bridge_two_faults():
    found = summary(finding("x", "AB", 100), finding("y", "A", 200), finding("z", "B", 300))
    assert found == [("x100", "A", "definite"), ("z300", "B", "definite")]


def test_a_frozen_sensor_explains_its_bias_but_a_silent_one_does_not():
    (diagnosis,) = join([finding("x", "A", 100), finding("x", "A", 200, 500, fault="frozen")])
    assert diagnosis.verdict.suspects[0].fault == "frozen"
    assert len(join([finding("x", "AB", 100), finding("x", "A", 200, fault="no_data")])) == 2


def test_a_dead_link_is_one_diagnosis():
    found = summary(finding("x", "AB", 100, fault="no_data"), finding("y", "CD", 110, fault="no_data"))
    assert found == [("x100", "ABCD", "unresolved")]


def test_a_subsystem_that_lags_is_joined_once_it_has_caught_up():
    assert len(join([finding("x", "A", 100, seen_until=150), finding("y", "A", 500)])) == 2
    assert len(join([finding("x", "A", 100, seen_until=600), finding("y", "A", 500)])) == 1


@given(
    st.lists(st.tuples(st.sampled_from(["A", "B", "C", "AB", "BC", ""]), st.integers(1, 200)), max_size=8),
    st.randoms(),
)
def test_every_finding_is_in_one_diagnosis_whatever_the_order(episodes, random):
    findings = [finding("x", names, 50 * i, 50 * i + length) for i, (names, length) in enumerate(episodes)]
    diagnoses = join(findings)
    assert sorted(id for each in diagnoses for id in each.findings) == sorted(each.id for each in findings)
    assert join(random.sample(findings, len(findings))) == diagnoses


def test_a_monitors_own_later_episode_is_no_second_opinion():
    episodes = finding("x", "AB", 100, 300), finding("x", "AC", 302, 900)
    assert summary(*episodes) == [("x100", "AC", "unresolved")]


def test_what_may_be_the_machine_never_becomes_definite():
    def doubtful(each):
        return replace(each, verdict=replace(each.verdict, certainty="probable", evidence=CHECK_THE_MACHINE))

    assert summary(doubtful(finding("x", "AB", 100)), doubtful(finding("y", "AC", 200))) == [
        ("x100", "A", "probable")
    ]
    assert summary(finding("x", "A", 100, 300), doubtful(finding("x", "A", 302))) == [
        ("x100", "A", "probable")
    ]
