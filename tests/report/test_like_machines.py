from fdd_core.plant.reading import load_plant
from fdd_core.report.like_machines import counterparts, families
from tests.support.plants import write_plant


def test_tags_are_matched_by_their_place_in_the_template(tmp_path):
    templates = {
        "pump": {"kind": "dynamic", "inputs": ["AMBIENT", "<speed>"], "outputs": "<outputs>"},
        "tee": {
            "kind": "balance",
            "streams": {"in<n>": {"flow": "<a>"}, "out<n>": {"flow": "<b>"}},
            "nodes": {"tee<n>": {"in": ["in<n>"], "out": ["out<n>"]}},
        },
        "alone": {"kind": "redundant", "sensors": ["X", "Y"]},
    }
    blanks = {
        "P1": ("pump", {"speed": "Z", "outputs": ["B", "A", "EXTRA"]}),
        "P2": ("pump", {"speed": "C", "outputs": ["D", "E"]}),
        "T1": ("tee", {"n": 1, "a": "F2", "b": "F1"}),
        "T2": ("tee", {"n": 2, "a": "F3", "b": "F4"}),
        "R": ("alone", {}),
    }
    subsystems = {name: {"template": template, "with": own} for name, (template, own) in blanks.items()}
    plant = load_plant(write_plant(tmp_path, templates=templates, subsystems=subsystems))
    assert families(plant) == {"pump": ["P1", "P2"], "tee": ["T1", "T2"]}
    pumps, tees = counterparts(plant, "P1", "P2"), counterparts(plant, "T1", "T2")
    assert [pumps.get(tag) for tag in ("AMBIENT", "Z", "B", "A", "EXTRA")] == ["AMBIENT", "C", "D", "E", None]
    assert [tees[name] for name in ("F2", "F1", "tee1")] == ["F3", "F4", "tee2"]
