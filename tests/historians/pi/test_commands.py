"""The commands, and the tasks of a scheduled hour, on the mock of PI Web API."""

import numpy as np
import yaml

from fdd_core import clock
from fdd_core.pipeline.fitted import fingerprint
from fdd_core.plant.reading import load_plant
from fdd_core.signals import Samples
from fdd_core.simulate.compression import with_swinging_door
from tests.servers.pi_web_api import PASSWORD, digital_state, pi_web_api
from tests.support.pi_hour import run_an_hour
from tests.support.plants import START, diagnoses, fdd, group, headlines, minute, series, trio, write_plant

T = clock.from_datetime(START)


def samples_of(frame):
    times = frame.index.as_unit("us").asi8
    return {tag: Samples(times, frame[tag].to_numpy()) for tag in frame}


def test_check_counts_the_points_that_a_run_then_creates(pi, tmp_path):
    frame = trio(900)
    frame.loc[minute(700) :, "A"] += 9
    pi.load(samples_of(frame), engunits="DEG C", span=200)
    pump = pi.add_point("PUMP", pointtype="Digital", step=1)
    for row, state in ((0, ("Running", 0)), (600, ("Stopped", 1)), (650, ("Running", 0))):
        pump.insert(T + row * clock.MINUTE, digital_state(*state))
    pi.licence, subsystems = 50, group(running_when={"tag": "PUMP", "below": 0.5})
    plant = write_plant(tmp_path, source=pi.url, results="source", subsystems=subsystems)

    told = " ".join(fdd("check", "-v", plant).out.split())
    assert (
        "It will create 6 of the 6 PI points for status, estimate, the diagnoses. The licence has 46" in told
    )
    assert "Recent states of PUMP: 'Running' is 0, 'Stopped' is 1." in told
    assert "From the historian: A, B, C (degC, 0 to 200); PUMP (held within 0)." in told
    assert len(pi.points) == 4

    fdd("run", plant)
    assert len(pi.points) == 4 + 6
    assert "It will create 0 of the 6" in " ".join(fdd("check", "--no-verdict", plant).out.split())
    assert headlines(plant) == [("A", "bias", "definite")]
    assert diagnoses(plant)[0]["suspects"][0]["unit"] == "degC"
    assert (
        pi.points["fdd.test.diagnoses"]
        .values[0]
        .startswith(f"Open, id {diagnoses(plant)[0]['id']}: A bias +")
    )
    status = series(plant, "", "status")
    assert len(status) == 900
    assert list(status[status < 0].index) == list(frame.index[600:650])
    fdd("report", plant, "-o", tmp_path / "report.html")
    assert "degC" in (tmp_path / "report.html").read_text()


def test_check_fails_if_the_licence_or_the_list_of_series_does_not_fit(pi, tmp_path):
    pi.load(samples_of(trio(500)))
    pi.licence = 5
    for names, words in (
        (["calibrated"], "need 4 more PI points"),
        (["calibrate"], "No result fits 'calibrate'"),
    ):
        plant = write_plant(tmp_path, source=pi.url, results={"url": pi.url, "series": names})
        assert words in fdd("check", plant, expect=2).err


def test_init_drafts_from_compressed_attributes_and_lists_only_what_the_pattern_needs(
    pi, tmp_path, monkeypatch
):
    for tag, samples in samples_of(trio(1200).add(20 * np.sin(np.arange(1200) / 30), axis=0)).items():
        stored = with_swinging_door(samples, 1.0, clock.HOUR)
        pi.load({tag: stored}, compressing=1, compdev=1.0, span=200)
        pi.add_attribute(rf"\\AF\Plant\Unit 1\Boiler|T {tag}", tag, "°C", description=f"Steam {tag}")
    pi.add_attribute(r"\\AF\Plant\Unit 2|T", "A")
    plant = tmp_path / "plant.yaml"
    fdd("init", pi.url, "--tag", r"\\AF\Plant\Unit 1\*|T *", "-o", plant)
    assert not [path for _, path in pi.calls if path.endswith("/points")]
    assert r"# - \\AF\Plant\Unit 1\Boiler|T A: Steam A, °C, 0 to 200" in plant.read_text()
    assert PASSWORD not in plant.read_text()
    (subsystem,) = yaml.safe_load(plant.read_text())["subsystems"].values()
    assert (subsystem["kind"], len(subsystem["sensors"])) == ("redundant", 3)
    monkeypatch.setenv("HISTORIAN_URL", pi.url)
    assert "interpolated within 1" in " ".join(fdd("fit", "-v", "--no-verdict", plant).out.split())


def test_a_draft_in_another_folder_still_finds_the_sites_authority(certificates, tmp_path, monkeypatch):
    monkeypatch.chdir(certificates)
    with pi_web_api(tls=certificates) as pi:
        pi.load(samples_of(trio(1200).add(20 * np.sin(np.arange(1200) / 30), axis=0)))
        fdd("init", pi.url, "--option", "ca_file=ca.pem", "-o", tmp_path / "plant.yaml")
        monkeypatch.setenv("HISTORIAN_URL", pi.url)
        assert "A" in fdd("check", "-v", "--no-verdict", tmp_path / "plant.yaml").out


def test_a_missing_tag_stops_only_its_subsystem(pi, tmp_path):
    pi.load(samples_of(trio(500)))
    subsystems = group() | {"other": {"kind": "redundant", "sensors": ["A", "BB"]}}
    ended = fdd("run", write_plant(tmp_path, source=pi.url, subsystems=subsystems), expect=1)
    assert "no tag 'BB'. Did you mean 'B'?" in ended.err
    assert "500 of 500 steps evaluated" in ended.out


def test_another_sign_in_or_list_of_series_needs_no_new_fit(tmp_path):
    def with_source(**options):
        return fingerprint(
            load_plant(write_plant(tmp_path, source={"url": "piwebapi://h", **options})), "group"
        )

    assert with_source(auth="kerberos", ca_file="ca.pem", series=["bias"]) == with_source()
    assert with_source(states={"Running": 1}) != with_source()


def test_a_scheduled_hour_of_a_thousand_tags_makes_at_most_thirty_requests(pi, tmp_path):
    plant = run_an_hour(pi, tmp_path, 10 * clock.MINUTE, hours=2, sensors=40, series=[".status"])
    assert len(load_plant(plant).batches()) == 5
    assert len(pi.requests) <= 30
    assert len(pi.calls) <= 200  # with those inside batches, which a rate limit may count
    assert len(series(plant, "", "status", "s24")) == 18


def test_retention_removes_old_results_and_no_measurement(pi, tmp_path):
    frame = trio(24 * 12).set_axis(START + np.arange(24 * 12) * np.timedelta64(1, "h"))
    pi.load(samples_of(frame))
    healthy = {"from": minute(0), "to": minute(60 * 200)}
    plant = write_plant(tmp_path, source=pi.url, results="source", healthy=healthy, retention="8d")
    fdd("run", plant)
    assert list(series(plant, "A", "status").index) == list(frame.index[24 * 3 :])
    assert pi.points["a"].values == frame["A"].tolist()
