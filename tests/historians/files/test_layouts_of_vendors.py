"""Synthetic values in the layouts of real exports. Each folder has a plant file, and the data made tidy."""

import shutil

import pytest
import yaml

from fdd_core.pipeline.site import Site
from tests.support.historians import ALWAYS, contents, pairs
from tests.support.machine import REFERENCE, reference
from tests.support.plants import fdd

KINDS = ("02", "03", "04", "05", "08", "09", "10", "11", "12")
CASES = [path.name for path in sorted(REFERENCE.glob("inputs/*")) if path.name.startswith(KINDS)]


@pytest.mark.parametrize("case", CASES)
def test_the_plant_reads_what_it_would_from_the_tidy_file(case):
    folder = reference(f"inputs/{case}")
    with Site(folder / "plant.yaml") as site:
        found = site.source.read(site.plant.all_tags(), *ALWAYS)
    assert {tag: pairs(samples) for tag, samples in found.items()} == contents(folder / "tidy.csv")


@pytest.mark.parametrize(
    "case", ["03-file-per-point", "05-niagara-status", "08-grafana-watts", "10-sunny-beam"]
)
def test_a_load_stores_the_tidy_samples_and_no_others(tmp_path, case):
    folder = shutil.copytree(reference(f"inputs/{case}"), tmp_path / case, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    plant, url = yaml.safe_load((folder / "plant.yaml").read_text()), f"sqlite:///{tmp_path / 'historian.db'}"
    (folder / "plant.yaml").write_text(yaml.safe_dump(plant | {"source": url}))
    fdd("load", folder / "plant.yaml", folder / plant["source"])
    assert contents(url) == contents(folder / "tidy.csv")
