"""configs/schema.json against the config reader, through `pfhmc check`.

A seeded sample of the mutations is run; PFHMC_SCHEMA_MUTATIONS=all runs every one.
"""

import copy
import itertools
import json
import math
import os
import random
import re
from pathlib import Path

import jsonschema
import pytest

CONFIGS = Path(__file__).parents[2] / "configs"
SCHEMA = json.loads((CONFIGS / "schema.json").read_text(encoding="utf-8"))
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)
SHIPPED = sorted(path for path in CONFIGS.rglob("*.json") if path.name != "schema.json")

BASE = {
    "lattice": [4, 4, 4, 4],
    "gauge": {"beta": 5.6, "steps": 8},
    "quarks": [
        {
            "kappa": 0.15,
            "steps": 2,
            "filters": [{"polynomial": 2, "steps": 4}, {"kappa": 0.1, "steps": 3}],
        }
    ],
    "hmc": {"trajectories": 4},
    "output": {"precision": 32},
}
ABSENT = object()
ODD_VALUES = [ABSENT, None, True, -1, 0, 2, 3, 4.0, 0.125, "", "4", "~/x", "word", [], {}]


def forms(schema):
    """The schema itself and all that it refers to or offers as an alternative."""
    yield schema
    if "$ref" in schema:
        yield from forms(SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]])
    for alternative in schema.get("anyOf", []):
        yield from forms(alternative)


def places(schema=SCHEMA, path=()):
    """Every (path, schema) below this one, with the list items that BASE has."""
    for form in forms(schema):
        children = dict(form.get("properties", {}))
        if "items" in form:
            children |= dict.fromkeys([0, 1] if path[-1] == "filters" else [0], form["items"])
        for key, child in children.items():
            yield (*path, key), child
            yield from places(child, (*path, key))


def edge_values(schema):
    """The values that a schema names, and those on both sides of its limits."""
    for form in forms(schema):
        for value in form.get("enum", []):
            yield from (
                [value, f" {value.upper()} ", value + "s"] if isinstance(value, str) else [value]
            )
        for bound in ("minimum", "exclusiveMinimum", "maximum"):
            if bound in form and form["type"] == "integer":
                yield from (form[bound] + step for step in (-2, -1, 0, 1, 2))
            elif bound in form:
                yield from (form[bound] * factor for factor in (0.999, 1, 1.001))


def mutated(path, value):
    config = copy.deepcopy(BASE)
    if path[:2] == ("machine", "grid"):
        config["machine"] = {"grid": [1, 1, 1, 1]}
    if path[:2] == ("dirac", "stout"):
        config["dirac"] = {"stout": {"rho": 0.1, "steps": 1}}
    if path[:2] == ("hmc", "tune"):
        config["hmc"]["tune"] = {"until": 2}
    if path[:3] == ("solver", "multigrid", "block"):
        config["solver"] = {"multigrid": {"block": [2, 2, 2, 2]}}
    if path[-1] in ("c_g", "c_f"):
        config["time_boundary"] = "open"
    if path[:2] == ("measure", "mesons"):
        config["measure"] = {"mesons": [{"kappa": 0.1}]}
    if path[-1] == "derivatives":
        config["measure"] = {"mesons": True}
    if path[-1] == "reweighting":
        config["quarks"][0]["twisted_mass"] = 0.01
    if path[:3] == ("quarks", 0, "range"):
        config["quarks"] = [{"kappa": 0.15, "steps": 2, "flavours": 1, "range": [1e-3, 4]}]
    parent = config
    for key in path[:-1]:
        parent = parent[key] if isinstance(parent, list) else parent.setdefault(key, {})
    if value is not ABSENT:
        parent[path[-1]] = value
    elif isinstance(parent, list) or path[-1] in parent:
        del parent[path[-1]]
    return config


def relations_hold(config):
    """The rules between keys, which a schema cannot state, as far as one mutation breaks them."""
    grid = config.get("machine", {}).get("grid", [1] * 4)
    rules = [
        extent % (2 * ranks) == 0 for extent, ranks in zip(config["lattice"], grid, strict=True)
    ]
    for quark in config.get("quarks", []):
        ellipse = {"mu": 1.2, "nu": 0.9} | quark.get("ellipse", {})
        kappas = [term["kappa"] for term in [*quark.get("filters", []), quark] if "kappa" in term]
        rules += [ellipse["mu"] > ellipse["nu"], *(a < b for a, b in itertools.pairwise(kappas))]
        rules += [a < b for a, b in itertools.pairwise(quark.get("range", []))]
    block = config.get("solver", {}).get("multigrid", {}).get("block", [1] * 4)
    rules += [n % (2 * size) == 0 for n, size in zip(config["lattice"], block, strict=True)]
    hmc, dirac = config["hmc"], config.get("dirac", {})
    rules += [
        "tune" in hmc or not isinstance(hmc.get("length"), str),
        config.get("measure", {}).get("quark", 0) < max(1, len(config.get("quarks", []))),
        hmc.get("first_trajectory", 1) <= hmc["trajectories"],
        config.get("measure", {}).get("source_time", 0) < config["lattice"][3],
        "c_sw" in dirac or dirac.get("clover", "").strip().lower() != "exponential",
    ]
    return all(rules)


def is_valid(config):
    return VALIDATOR.is_valid(config) and relations_hold(config)


def mutations(valid):
    every = [
        (path, value)
        for path, schema in places()
        for value in [*ODD_VALUES, *edge_values(schema)]
        # Whether a file exists is beyond the schema.
        if not (path[-1] in ("file", "from") and value in ("4", "word"))
    ]
    random.Random(1).shuffle(every)
    chosen = (mutation for mutation in every if is_valid(mutated(*mutation)) == valid)
    limit = None if os.environ.get("PFHMC_SCHEMA_MUTATIONS") == "all" else 30
    return list(itertools.islice(chosen, limit))


@pytest.fixture
def check(pfhmc, tmp_path):
    def run(config, ranks=1):
        (tmp_path / "mutated.json").write_text(json.dumps(config))
        return pfhmc("check", "mutated.json", "--ranks", ranks, status=None)

    return run


def test_the_schema_is_well_formed_and_describes_every_key():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    for path, schema in places():
        assert isinstance(path[-1], int) or any("description" in f for f in forms(schema)), path


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_config_passes_both(pfhmc, path):
    config = json.loads(path.read_text(encoding="utf-8"))
    VALIDATOR.validate(config)
    assert (path.parent / config["$schema"]).samefile(CONFIGS / "schema.json")
    pfhmc("check", path, "--ranks", 16 if path.stem == "multi-gpu" else 1)


@pytest.mark.parametrize("valid", [True, False], ids=["valid", "invalid"])
def test_a_mutated_config_gets_one_verdict(check, valid):
    chosen = mutations(valid)
    assert len(chosen) >= 30
    for path, value in chosen:
        config = mutated(path, value)
        grid = config.get("machine", {}).get("grid", []) if valid else []
        result = check(config, ranks=int(math.prod(grid)))
        assert result.returncode == (0 if valid else 2), (path, value, result.stderr)


def test_the_schema_and_the_reader_have_the_same_keys(check):
    objects = [
        (path, form["properties"])
        for path, schema in [((), SCHEMA), *places()]
        for form in forms(schema)
        if "properties" in form
    ]
    assert len(objects) >= 13
    for path, properties in objects:
        config = mutated((*path, "no_such_key"), 1)
        assert not VALIDATOR.is_valid(config)
        listed = re.search(r"The keys here are: (.*)\.", check(config).stderr)
        assert listed, path
        assert set(listed[1].split(", ")) == set(properties), path


def test_the_manual_names_every_key():
    manual = (CONFIGS.parent / "docs" / "config.md").read_text(encoding="utf-8")
    keys = {path[-1] for path, _ in places() if isinstance(path[-1], str)}
    assert {key for key in keys if not re.search(f'[`."]{re.escape(key)}[`"]', manual)} == set()
