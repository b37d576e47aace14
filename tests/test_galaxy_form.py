"""The Galaxy tools, as far as they can be checked without a Galaxy."""

import json
import tomllib
from copy import deepcopy
from pathlib import Path
from xml.etree import ElementTree

import jinja2
import pytest
import yaml

import empar_cfg as empar
from empar_cfg.spec.reading import typed
from empar_cfg.spec.resolved import INPUT_KEYS
from empar_cfg.spec.schema import choices_of, rules
from empar_cfg.views.formats import PICTURE_FORMATS, PLOTS, TEXT_FORMATS

ROOT = Path(__file__).parents[1]
TOOL, MACROS, EXPORT = (
    ElementTree.parse(ROOT / p) for p in ("tool.xml", "galaxy/macros.xml", "galaxy/export.xml")
)


def fields():
    inputs = TOOL.find("inputs")
    parts = [
        inputs,
        *(MACROS.find(f"xml[@name='{e.get('macro')}']") for e in inputs.iter("expand")),
    ]
    found = {
        field.get("name"): field
        for part in parts
        for field in part.iter()
        if field.tag in ("param", "repeat")
    }
    model = deepcopy(found["model"])
    model.extend(inputs.find(".//expand[@macro='model']"))
    return found | {"model": model}


def options(field):
    return {option.get("value") for option in field.iter("option")}


def test_the_form_has_every_key_of_the_schema():
    others = {"source", "spec", "extras", "group", "taxa", "partition_file"}
    assert set(fields()) - others == set(rules()) - {"version", "output"}
    assert MACROS.find("token[@name='@TOOL_VERSION@']").text == empar.__version__


@pytest.mark.parametrize("key", sorted(set(rules()) - {"version", "output"}))
def test_a_fields_options_bounds_and_default_are_the_schemas(key):
    field, rule = fields()[key], rules()[key]
    if "unset" in options(field):
        assert field.find("option[@selected='true']").get("value") == "unset"
        offered = {typed(key, text) for text in options(field) - {"unset"}}
        assert offered == set(choices_of(key) or [True, False])
        return
    assert field.get("type") == "text" or options(field) == set(choices_of(key))
    if field.get("type") in ("integer", "float"):
        assert float(field.get("min")) == rule.get("minimum", rule.get("exclusiveMinimum"))
        assert float(field.get("max")) == rule["maximum"]
    if "default" in rule:
        selected = field.find("option[@selected='true']")
        text = (field if selected is None else selected).get("value", field.get("checked", ""))
        assert typed(key, text) == rule["default"]


def test_the_export_tool_and_the_column_names_are_current(result):
    assert options(EXPORT.find(".//param[@name='format']")) == {*TEXT_FORMATS, *PICTURE_FORMATS}
    assert options(EXPORT.find(".//param[@name='plot']")) == set(PLOTS)
    for kind in ("edges", "parameters"):
        names = TOOL.find(f"outputs/data[@name='{kind}']/expand").get("names")
        # Only these columns keep their places whatever the settings.
        assert empar.export(result, kind).replace("\n", "\t").startswith(names.replace(",", "\t"))


@pytest.mark.parametrize("key", [*INPUT_KEYS, "output"])
def test_an_uploaded_spec_chooses_no_path(key, cli, locus, result, tmp_path):
    empar.save(result, tmp_path / "private.nc")
    before = (tmp_path / "private.nc").read_bytes()
    (tmp_path / "upload").write_text(f"model: JC69\n{key}: {tmp_path / 'private.nc'}\n")
    form = {"tree": str(locus[0]), "alignment": str(locus[1]), "settings": {"spec": "upload"}}
    (tmp_path / "form").write_text(json.dumps(form))
    status, _, err = cli("galaxy-job", "fit", "form")
    assert (tmp_path / "private.nc").read_bytes() == before
    if key in ("initial", "test_against", "partitions"):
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
