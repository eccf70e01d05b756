"""What any release stored opens whole in this one, and runs on."""

import json
import tarfile

import pytest

from tests.store.write_release import RELEASES, VIEWS
from tests.support.plants import diagnoses, fdd


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_stored_plant_opens_and_continues(release, tmp_path):
    with tarfile.open(RELEASES / f"{release}.tar.xz") as archive:
        for member in archive:
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    plant = tmp_path / "plant.yaml"
    stored = {name: (tmp_path / name).read_text("utf-8") for name in VIEWS}
    shown = {name: fdd(command, plant, *options).out for name, (command, *options) in VIEWS.items()}
    assert shown["export.csv"] == stored["export.csv"]
    for name in ("diagnoses.json", "tickets.json"):
        assert json.loads(stored[name])
        for now, then in zip(json.loads(shown[name]), json.loads(stored[name]), strict=True):
            assert {key: now[key] for key in then} == then

    ended = fdd("run", plant)
    others = [line for line in ended.err.splitlines() if not line.startswith("Running")]
    assert all("its fit was upgraded" in line for line in others), "no refit, no replay"
    notes = dict(line.split(": ", 1) for line in others)
    assert "no expected values" in notes["pilot-plant"]
    assert "old limits" in notes["throttle-steam"]
    assert "up to date" not in ended.out
    assert {each["id"] for each in json.loads(stored["diagnoses.json"])} <= {
        each["id"] for each in diagnoses(plant)
    }
    command, *options = VIEWS["export.csv"]
    assert set(stored["export.csv"].splitlines()) < set(fdd(command, plant, *options).out.splitlines())
