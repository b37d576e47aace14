"""The Galaxy tools, as far as they can be checked without a Galaxy."""

import json
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import jinja2
import pandas as pd
import pytest
import yaml

import empar_cfg as empar
from empar_cfg.spec.reading import typed
from empar_cfg.spec.resolved import INPUT_KEYS
from empar_cfg.spec.schema import choices_of, rules
from empar_cfg.steps import checkpoint
from empar_cfg.views.formats import PICTURE_FORMATS, PLOTS, TEXT_FORMATS

ROOT = Path(__file__).parents[1]
DATA = ROOT / "test-data"
MACROS = ElementTree.parse(ROOT / "galaxy/macros.xml")


def expanded(path):
    """A tool's XML, with its macros in place."""
    tool = ElementTree.parse(ROOT / path).getroot()
    macros = {e.get("name"): e for e in [*MACROS.iter("xml"), *tool.iter("xml")]}

    def within(parent, given):
        for child in parent:
            if child.tag == "expand":
                yield from within(macros[child.get("macro")], child)
            elif child.tag == "yield":
                yield from given
            else:
                made = ElementTree.Element(child.tag, child.attrib)
                made.text, made[:] = child.text, list(within(child, given))
                yield made

    tool[:] = list(within(tool, []))
    return tool


TOOL, EXPORT = expanded("tool.xml"), expanded("galaxy/export.xml")


def fields():
    """Of the form with the model set by hand. `partitions` is the choice, not the file."""
    parts = [TOOL.find("inputs"), TOOL.find("inputs//when[@value='form']")]
    found = {e.get("name"): e for p in parts for e in p.iter() if e.tag in ("param", "repeat")}
    found["partitions"] = found.pop("scheme")
    return found


def state(parent, call, prefix=""):
    """What Galaxy hands the job for an API call. It drops what it does not know; this keeps that
    in `call`."""
    values = {}
    for field in parent:
        name = field.get("name")
        if field.tag == "section":
            values[name] = state(field, call, f"{prefix}{name}|")
        elif field.tag == "conditional":
            choice = state(field[:1], call, f"{prefix}{name}|")
            case = field.find("when[@value='{}']".format(*choice.values()))
            values[name] = choice | state(case, call, f"{prefix}{name}|")
        elif field.tag in ("param", "repeat"):
            selected = field.find("option[@selected='true']")
            default = (field if selected is None else selected).get("value")
            values[name] = call.pop(prefix + name, default)
            if field.get("type") == "integer" and values[name] is not None:
                values[name] = int(values[name])
    return values


@pytest.fixture
def job(cli, tmp_path):
    """Runs a tool's job, from the fields of an API call."""

    def run(call, tool="fit", loci=None):
        call, xml = dict(call), TOOL if tool == "fit" else expanded(f"galaxy/{tool}.xml")
        (tmp_path / "form").write_text(json.dumps(state(xml.find("inputs"), call), default=str))
        assert not call, "the form has no such field"
        if not loci:
            return cli("galaxy-job", tool, "form")
        (tmp_path / "form.loci").write_text(json.dumps(list(loci.items()), default=str))
        return cli("galaxy-job", tool, "form", "--loci", "form.loci")

    return run


def options(field):
    return {option.get("value") for option in field.iter("option")}


def test_the_form_has_every_key_of_the_schema():
    others = {"source", "spec", "extras", "group", "taxa", "loci", "name_table", "profile_file"}
    assert set(fields()) - others == set(rules()) - {"version", "output"}
    assert MACROS.find("token[@name='@TOOL_VERSION@']").text == empar.__version__


@pytest.mark.parametrize("key", sorted(set(rules()) - {"version", "output"}))
def test_a_fields_options_bounds_and_default_are_the_schemas(key):
    field, rule = fields()[key], rules()[key]
    if "unset" in options(field):
        assert field.find("option[@selected='true']").get("value") == "unset"
        offered = {typed(key, text) for text in options(field) - {"unset", "file"}}
        assert offered == set(choices_of(key) or [True, False])
        return
    assert field.get("type") == "text" or options(field) == set(choices_of(key))
    if field.get("type") in ("integer", "float"):
        assert float(field.get("min")) == rule.get("minimum", rule.get("exclusiveMinimum"))
        assert float(field.get("max")) == rule["maximum"]
    if "default" in rule and key not in ("support", "profiles"):
        selected = field.find("option[@selected='true']")
        text = (field if selected is None else selected).get("value", field.get("checked", ""))
        assert typed(key, text) == rule["default"]


def test_the_export_tool_is_current():
    assert options(EXPORT.find("inputs//param[@name='format']")) == {
        *TEXT_FORMATS,
        *PICTURE_FORMATS,
    }
    assert options(EXPORT.find("inputs//param[@name='plot']")) == set(PLOTS)


#: A value for each of release 1.0.0's settings, by its path.
RELEASED = {
    "model": "K81",
    "starts": 3,
    "tolerance": 1e-7,
    "variation|rates": "gamma",
    "variation|rate_classes": 3,
    "data|prune": True,
    "data|outgroup": "Cod",
    "data|which_tree": 1,
    "data|sites": "1-500",
    "data|gaps": "drop",
    "data|dots": "match",
    "inference|covariance": "none",
    "inference|bootstrap": 0,
    "inference|ancestral": True,
    "inference|max_iterations": 500,
    "inference|seed": 7,
}


@pytest.mark.parametrize("source", [{}, {"settings|source": "form"}])
def test_a_call_for_the_first_release_fits_what_it_did(job, locus, source):
    call = {f"settings|{path}": value for path, value in RELEASED.items()}
    assert job({"tree": locus[0], "alignment": locus[1]} | call | source)[0] == 0
    keys = {path.split("|")[-1]: value for path, value in RELEASED.items()} | {"outgroup": ["Cod"]}
    spec = yaml.safe_load(empar.load("result.nc").spec)
    assert spec == spec | keys | {"lineages": "free", "search": False, "support": 0}
    assert Path("ancestral.fasta").exists()


def test_the_form_with_no_model_named_is_still_the_free_gmm(job, locus, result):
    assert job({"tree": locus[0], "alignment": locus[1], "settings|source": "form"})[0] == 0
    assert empar.load("result.nc").log_likelihood == pytest.approx(float(result.log_likelihood))


def test_a_search_leaves_only_its_outputs_and_runs_again(job, locus, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", -1)
    call = {"alignment": locus[1], "settings|model": "GTR", "settings|starts": 1}
    assert job(call)[0] == 0
    assert yaml.safe_load(empar.load("result.nc").spec)["support"] == 1000
    assert job(call | {"settings|topology|support_method": "bootstrap"})[0] == 0
    assert len(Path("bootstrap-trees.nwk").read_text().splitlines()) == 100
    extras = sorted(options(fields()["extras"]))
    more = {"settings|inference|ancestral": True, "settings|topology|support": 0}
    more |= {"alignment": None, "settings|study|gene_trees": True, "extras": extras}
    loci = {"cox1; é.fa": locus[1], "../2": DATA / "locus2.fasta"}
    assert job(call | more, loci=loci)[0] == 0
    found = empar.load("result.nc")
    assert "support" not in found and list(found["locus"]) == list(loci)
    assert len(Path("gene-trees.nwk").read_text().splitlines()) == 2
    Path("form.loci").unlink()
    outputs = {data.get("name"): data.get("from_work_dir") for data in TOOL.find("outputs")}
    assert {each.name for each in tmp_path.iterdir()} == {*outputs.values(), "form", "galaxy.json"}
    described = json.loads(Path("galaxy.json").read_text())
    assert set(described) == {e.get("name") for e in TOOL.findall("outputs/*[@format='tabular']")}
    for name, table in described.items():
        assert table["metadata"]["column_names"] == list(pd.read_table(outputs[name]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"settings|topology|support": 100}, 'set "Search for a better tree: Yes"'),
        ({"settings|data|prune": True, "tree": None}, 'applies only with a "Tree"'),
        ({"earlier|initial": DATA / "gmm.nc"}, 'cannot go with "Model: Auto"'),
        ({"settings|branches|groups": [{"group": "a", "taxa": "Ant"}]}, '"Lineages: Grouped"'),
        ({"settings|branches|groups": [{"group": "a", "taxa": ""}]}, '"Groups": entry 1 needs'),
        ({"settings|parts|scheme": "codon", "settings|data|constant_sites": "1,1,1,1"}, '"Partit'),
    ],
)
def test_a_setting_that_cannot_apply_is_refused_in_labels(job, locus, call, message):
    status, _, err = job({"tree": locus[0], "alignment": locus[1]} | call)
    assert status == 2 and message in err and "`" not in err


def test_an_uploaded_spec_takes_the_forms_partitions_and_searches_without_a_tree(job, locus):
    call = {"alignment": locus[1], "settings|source": "spec", "settings|spec": "upload"}
    call["settings|partitions"] = DATA / "partitions.txt"
    Path("upload").write_text("model: GTR\nstarts: 1\npartitions: codon\n")
    assert "spec:3: partitions: the form has a partition file too" in job(call)[2]
    Path("upload").write_text("model: GTR\nstarts: 1\n")
    assert job(call)[0] == 0
    found = empar.load("result.nc")
    assert list(found.partition) == ["first_and_second", "third"]
    assert yaml.safe_load(found.spec)["search"]


def test_one_alignment_or_one_collection_is_needed(job, locus):
    assert "choose an alignment or a collection" in job({"tree": locus[0]})[2]
    assert "not both" in job({"alignment": locus[1]}, loci={"a": locus[1]})[2]
    loci = {"good": locus[1], "ragged": DATA / "unaligned.fasta"}
    assert "1 of 2 loci cannot be read\n  ragged:5: sequence 'Cod'" in job({}, loci=loci)[2]


def test_taxon_names_are_a_pattern_or_a_dataset_and_never_a_path(job, locus):
    call = {"alignment": locus[1], "settings|model": "JC69", "settings|topology|support": 0}
    Path("table").write_text("Ant\tFormica\n")
    for field, value, taxon in [("taxon_names", "(..)", "An"), ("name_table", "table", "Formica")]:
        assert job(call | {f"settings|data|{field}": value})[0] == 0
        assert taxon in empar.load("result.nc")["taxon"]
    status, _, err = job(call | {"settings|data|taxon_names": "table"})
    assert status == 2 and "has no group" in err


@pytest.mark.slow
def test_profiles_are_a_number_or_a_dataset_and_never_a_path(job, locus):
    call = {"tree": locus[0], "alignment": locus[1], "settings|model": "HKY", "settings|starts": 1}
    text, file = "settings|variation|profiles", "settings|variation|profile_file"
    for given, n_profiles in [({text: " 3"}, 3), ({file: DATA / "profiles.nex"}, 2)]:
        assert job(call | given)[0] == 0
        assert empar.load("result.nc").sizes["profile"] == n_profiles
    assert "a whole number or auto" in job(call | {text: DATA / "profiles.nex"})[2]
    assert "keep one of the two" in job(call | {text: "2", file: DATA / "profiles.nex"})[2]


def test_an_uploaded_nexus_file_opens_no_other(job, locus):
    Path("upload").write_text(f"#nexus\nbegin sets; charset a = {locus[1]}: *; end;")
    status, _, err = job({"alignment": "upload"})
    assert status == 2 and "name other files, which cannot be opened" in err


def test_simulate_takes_gtr_and_a_result_and_no_branch_twice(job, locus):
    call = {"source|tree": locus[0], "source|model": "GTR", "source|more|gamma_shape": 0.5}
    assert job(call | {"source|more|rate_classes": 6}, "simulate")[0] == 0
    Path("truth.nc").rename("first.nc")
    assert job({"source|kind": "result", "source|result": "first.nc"}, "simulate")[0] == 0
    truth = empar.load("truth.nc")
    assert (truth.model, truth.sizes["rate_class"]) == ("GTR", 6)
    twice = {"source|tree": locus[0], "source|gc": [{"edge": "Eel", "content": 0.7}] * 2}
    assert '"GC target" names a branch more than once' in job(twice, "simulate")[2]


def test_compare_hands_on_the_best_by_the_chosen_criterion(cli, locus):
    for model in ("JC69", "K80"):
        fit = empar.fit(*locus, model, cross_validation=2, starts=1)
        # Far enough to reverse the order, so that the two criteria disagree.
        fit["held_out_log_likelihood"] -= model == "K80"
        fit["aic"] += 1000 * (model == "JC69")
        empar.save(fit, f"{model}.nc")
    form = {"results": [[m, f"{m}.nc"] for m in ("K80", "JC69")], "replicates": 100, "seed": 0}
    for criterion, best in [("auto", "JC69"), ("aic", "K80")]:
        Path("form").write_text(json.dumps(form | {"criterion": criterion}))
        assert cli("galaxy-job", "compare", "form")[0] == 0
        assert empar.load("best.nc").model == best


@pytest.mark.parametrize("key", [*INPUT_KEYS, "output"])
def test_an_uploaded_spec_chooses_no_path(key, cli, locus, result, tmp_path):
    empar.save(result, tmp_path / "private.nc")
    before = (tmp_path / "private.nc").read_bytes()
    (tmp_path / "upload").write_text(f"model: JC69\n{key}: {tmp_path / 'private.nc'}\n")
    form = {"tree": str(locus[0]), "alignment": str(locus[1]), "settings": {"spec": "upload"}}
    (tmp_path / "form").write_text(json.dumps(form))
    status, _, err = cli("galaxy-job", "fit", "form")
    assert (tmp_path / "private.nc").read_bytes() == before
    if key in ("initial", "test_against", "partitions", "constraint", "taxon_names", "profiles"):
        assert status == 2 and "every file comes from the form" in err
    else:
        assert status == 0 and "private" not in empar.load("result.nc").spec


def test_the_conda_recipe_gives_what_the_tools_require():
    template = jinja2.Template((ROOT / "conda/meta.yaml").read_text())
    recipe = yaml.safe_load(template.render(PYTHON="python"))
    stated = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project = stated["project"]
    name = MACROS.find(".//requirement").text
    assert recipe["package"] == {"name": name, "version": empar.__version__}
    assert recipe["build"]["entry_points"] == [" = ".join(e) for e in project["scripts"].items()]
    python = "python" + project["requires-python"]
    needs = {"host": [*stated["build-system"]["requires"], "pip"], "run": project["dependencies"]}
    for stage, packages in needs.items():
        found = {e.replace(" ", "").replace("-base", "") for e in recipe["requirements"][stage]}
        assert found == {python, *map(str.lower, packages)}
    assert all((ROOT / path).exists() for path in recipe["test"]["source_files"])
