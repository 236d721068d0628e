"""`surfflow run --help`, and the list of keys that it shares with the manual."""

import re

import yaml

from surfflow.case.case import KEYS
from surfflow.case.values import to_float
from surfflow.cli import keys
from surfflow.cli.compose import compose
from surfflow.cli.configs import ALL_GROUPS
from surfflow.fitting.settings import FitSettings
from tests.support.commands import in_a_process, surfflow

ENTRIES = [entry for topic in keys.TOPICS for entry in keys.entries(topic)]


def flat(config, prefix=""):
    found = {}
    for key, value in config.items():
        name = (prefix + key).removesuffix(".name")
        found |= flat(value, name + ".") if isinstance(value, dict) else {name: value}
    return found


def test_the_list_of_keys_is_the_configuration_that_hydra_composes():
    real = flat(compose(["lab=si"], own_keys={"fit": FitSettings()})[0])
    for group, kinds in ALL_GROUPS.items():
        for name in kinds:  # where kinds share a key, the first one's default is listed
            real = flat(compose(["--run", f"{group}={name}"])[0]) | real
    listed = {entry.name: entry.default for entry in ENTRIES if entry.default}
    assert set(listed) == {*real, "lab"}, "give each key a place in TOPICS"
    assert {key.removesuffix(".name") for key in KEYS} - {"interface", "mesh", "limits"} <= set(listed)
    for key, default in listed.items():
        value = real.get(key)
        assert to_float(default) == to_float(value) or default == value or yaml.safe_load(default) == value, key


def test_every_key_kind_and_experiment_is_described_in_sentences():
    described = {entry.name: entry.meaning for entry in ENTRIES} | keys.experiments()
    assert [name for name, text in described.items() if not re.fullmatch(r"[A-Z].*\.", text)] == []


def test_the_overview_has_every_key_with_its_default():
    text = in_a_process("run --help") + surfflow("fit --help")
    assert [entry.name for entry in ENTRIES if not re.search(rf"^ *{re.escape(entry.name)}\b", text, re.M)] == []
    assert re.search(r"^viscosity_ratio=1 +The viscosity ratio λ", text, re.MULTILINE)
    assert all(name in text for name in keys.experiments())


def test_one_key_a_group_and_the_experiments_are_described_in_full():
    text = " ".join(surfflow("run --help lab.radius").split())
    assert text == "lab.radius (default: 0.0001) The radius a₀ of the drop. It takes a number above 0, in m."
    assert {"shape=ellipse", "shape.aspect_ratio"} <= set(surfflow("run --help shape").split())
    assert "Hadamard" in surfflow("run --help experiment")


def test_help_for_a_misspelt_key_suggests_the_right_one():
    assert "viscosity_ratio" in surfflow("run --help viscocity_ratio", code=2)
