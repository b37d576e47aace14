"""The jobs behind the Galaxy tools. Not a public command.

Galaxy writes the form's values to a JSON file, so no user's text reaches a command line. Each
job writes its outputs into the working folder under fixed names.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click

from ..errors import InputError, listed, quoted
from ..files import NO_LIMIT, File, printable, read_file
from ..outputs import write_file
from ..spec.reading import MAX_SPEC_BYTES, Draft, read_draft, typed
from ..spec.schema import CHOSEN_KEYS, choices_of, rules
from ..spec.studies import Study, without_twins
from ..views.formats import OPTIONS, TABLE_FORMATS
from . import options
from .setting_names import in_labels
from .terminal import in_users_terms, name_settings_by, warn

_FIT_OUTPUTS = {
    "newick": "tree.nwk",
    "edges": "edges.tsv",
    "png": "tree.png",
    "nodes": "nodes.tsv",
    "nexus": "tree.nex",
    "parameters": "parameters.tsv",
    "html": "report.html",
    "spec": "spec.yaml",
    "ancestral": "ancestral.fasta",
    "gene-trees": "gene-trees.nwk",
    "names": "names.tsv",
    "bootstrap-trees": "bootstrap-trees.nwk",
}
#: The replicates for branch support in a search, where the form leaves them empty.
_SUPPORT, _BOOTSTRAP_SUPPORT = 1000, 100
_AFTER_SYMMETRY = """\
Next, run the Empar tool on this alignment, which uses all the sequences at once.
It chooses a model and gives each ancestor's composition. Without a tree, it searches for one.
To find the branches on which composition changes, set `lineages: shifts`."""


def _fields(form: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The fields that were filled in, out of their sections and conditionals."""
    for name, value in form.items():
        if isinstance(value, dict):
            yield from _fields(value)
        elif value not in (None, "", []):
            yield name, value


def _named(path: str, name: str) -> File:
    """Galaxy's file names mean nothing to its users, so messages use the field's."""
    return File(name, read_file(path, MAX_SPEC_BYTES if name == "spec" else NO_LIMIT).content)


def _lines(text: str) -> list[str]:
    """The lines of a text field that are not blank."""
    return [line.strip() for line in text.splitlines() if line.strip()]


def _files(form: dict[str, Any], alphabet: str) -> dict[str, File | Study]:
    """The form's datasets, by the key of the spec that each stands for."""
    from ..spec.resolved import INPUT_KEYS

    if ("alignment" in form) == bool(form.get("loci")):
        both = ", not both" if "alignment" in form else ""
        raise InputError(f"choose an alignment or a collection of loci{both}")
    # The fields `taxon_names` and `profiles` are text, which must never be opened as a path.
    keys = [key for key in INPUT_KEYS if key in form and key not in ("taxon_names", "profiles")]
    files: dict[str, File | Study] = {key: _named(form[key], key) for key in keys}
    if "name_table" in form:
        files["taxon_names"] = _named(form["name_table"], "names")
    if "profile_file" in form:
        files["profiles"] = _named(form["profile_file"], "profiles")
    if form.get("loci"):
        loci = {name: _named(path, printable(name)) for name, path in form["loci"]}
        kept, notes = without_twins(loci, "the collection", alphabet)
        members = {name: loci[name] for name in kept}
        files["alignment"] = Study("the collection", members, notes, from_files=True)
    return files


def _with_loci(form: dict[str, Any], loci: str | None) -> dict[str, Any]:
    """The form with each element's name and path, from the file that lists them."""
    return form | {"loci": json.loads(read_file(loci).content) if loci else []}


def _groups(entries: list[dict[str, Any]]) -> dict[str, list[str | list[str]]]:
    """The spec's `groups`, from the form's repeated fields."""
    groups: dict[str, list[str | list[str]]] = {}
    for number, entry in enumerate(entries, 1):
        name, taxa = (entry["group"] or "").strip(), _lines(entry["taxa"] or "")
        if not (name and taxa):
            raise InputError(f"groups: entry {number} needs a name and at least one taxon")
        groups.setdefault(name, []).append(taxa[0] if len(taxa) == 1 else taxa)
    return groups


def _taxon_rule(form: dict[str, Any]) -> Any:
    """The text of the field `taxon_names`, as one of its words or as a pattern."""
    from ..spec.resolved import taxon_pattern

    text = form.get("taxon_names", "auto").strip() or "auto"
    if "name_table" in form and text.lower() != "auto":
        raise InputError("taxon_names: there is a table of names too; keep one of the two")
    return text if text.lower() in choices_of("taxon_names") else taxon_pattern(text)


def _profile_count(form: dict[str, Any]) -> str | None:
    """The text of the field `profiles`, which is a number or auto; None if it is empty."""
    if not (text := form.get("profiles", "").strip().lower()):
        return None
    if "profile_file" in form:
        raise InputError("profiles: there is a file of profiles too; keep one of the two")
    if text != "auto" and not isinstance(typed("profiles", text), int):
        raise InputError(f"profiles: takes a whole number or auto, not {quoted(text)}")
    return str(text)


def _form_values(form: dict[str, Any]) -> dict[str, Any]:
    """The spec keys that the form's own fields and files give."""
    values = {key: form[key] for key in form if key in rules()}
    values |= {key: None for key in CHOSEN_KEYS if values.get(key) == "unset"}
    if form.get("scheme") in choices_of("partitions"):
        values["partitions"] = form["scheme"]
    values["taxon_names"] = _taxon_rule(form)
    values["profiles"] = _profile_count(form)
    values["groups"] = _groups(form.get("groups", [])) or None
    values["outgroup"] = _lines(form.get("outgroup", "")) or None
    return options.spec_values(values | _files(form, form.get("alphabet", "auto")))


def _from_fields(form: dict[str, Any]) -> Draft:
    """The spec that the form means. With no tree, it is a search with support."""
    values = {"model": "auto"} | _form_values(form)
    if "tree" not in values or values.get("search"):
        replicates = _BOOTSTRAP_SUPPORT if values.get("support_method") == "bootstrap" else _SUPPORT
        values = {"support": replicates} | values | {"search": True}
    return Draft(values)


def _from_upload(form: dict[str, Any]) -> tuple[Draft, list[str]]:
    """With the keys that named a path: each is replaced by the form's file, or refused."""
    from ..spec.resolved import INPUT_KEYS, names_a_file, taxon_pattern

    name_settings_by(None)
    draft = read_draft(_named(form["spec"], "spec"))
    files = _files(form, str(draft.values.get("alphabet", "auto")).lower())
    constraint = draft.values.get("constraint")
    if isinstance(constraint, str) and constraint.startswith("(") and "constraint" not in files:
        text = File("the constraint text", constraint.encode(errors="replace"))
        draft = replace(draft, values=draft.values | {"constraint": text})
    rule = draft.values.get("taxon_names")
    if isinstance(rule, str) and "(" in rule and "taxon_names" not in files:
        draft = replace(draft, values=draft.values | {"taxon_names": taxon_pattern(rule)})
    paths = [key for key in (*INPUT_KEYS, "output") if names_a_file(key, draft.values.get(key))]
    for key in paths:
        if key not in (*files, "output"):
            raise InputError(
                f"spec:{draft.lines[key]}: {key}: in Galaxy every file comes from the form; "
                "choose the dataset there, or remove this line"
            )
    for key, file in [("partitions", "a partition file"), ("profiles", "a file of profiles")]:
        if key in files and key not in paths and draft.values.get(key):
            raise InputError(
                f"spec:{draft.lines[key]}: {key}: the form has {file} too; keep one of the two"
            )
    search = {} if "tree" in files else {"search": True}
    return replace(draft, values=search | draft.values | files | {"output": None}), paths


def _fit(form: dict[str, Any], loci: str | None, threads: int | None) -> None:
    """The job of the main tool: a fit or a search, with its outputs."""
    from ..dataset.diagnostics import stored_warnings
    from ..dataset.naming import with_gc_names
    from ..dataset.storage import save
    from ..spec.resolved import resolve
    from ..views.exporting import export
    from ..views.summary import summary
    from ..workflows.single import run_spec

    form = _with_loci(form, loci)
    # With no `output` a search keeps no checkpoint, which a rerun in a new folder could not use.
    draft, paths = _from_upload(form) if "spec" in form else (_from_fields(form), [])
    dataset = run_spec(resolve(draft), threads)
    warnings = stored_warnings(dataset)
    if paths:
        warnings.insert(0, f"The form's files were used in place of the spec's {listed(paths)}.")
        dataset.attrs["warnings"] = json.dumps(warnings)

    save(dataset, "result.nc")
    warnings = [in_users_terms(each) for each in warnings]
    dataset.attrs["warnings"] = json.dumps(warnings)  # for the report; the result keeps the keys
    text = "\n".join(
        [summary(with_gc_names(dataset)), "", *(f"Warning: {each}" for each in warnings)]
    )
    write_file("summary.txt", text.rstrip() + "\n")
    wanted = ["newick", "edges", "png", *form.get("extras", [])]
    if form.get("ancestral"):
        wanted.append("ancestral")
    if form.get("gene_trees"):
        wanted += ["gene-trees", "names"]
    if form.get("support_method") == "bootstrap":
        wanted.append("bootstrap-trees")
    tables = {}  # their columns depend on the settings, so the tool's XML cannot name them
    for kind in wanted:
        content = export(dataset, kind, _FIT_OUTPUTS[kind])
        if kind in TABLE_FORMATS:
            header = str(content).partition("\n")[0]
            tables[kind] = {"metadata": {"column_names": header.split("\t")}}
    write_file("galaxy.json", json.dumps(tables))
    click.echo(text.split("\n\n")[0])
    name_settings_by(None)
    warn(warnings)


def _symmetry(form: dict[str, Any], loci: str | None) -> None:
    """The job of the tool that tests symmetry."""
    from ..views.symmetry import symmetry_summary
    from ..workflows.symmetry import run_symmetry

    pairs = "pairs.tsv" if form.get("pairs") else None
    found = run_symmetry(_form_values(_with_loci(form, loci)), "symmetry.tsv", pairs)
    text = symmetry_summary(found.table, found.pairs, in_users_terms(_AFTER_SYMMETRY))
    notes = [f"Warning: {in_users_terms(each)}" for each in found.warnings]
    write_file("summary.txt", "\n\n".join([text, *notes]) + "\n")
    warn(found.warnings)


def _export(form: dict[str, Any]) -> None:
    """The job of the tool that exports a result."""
    from ..views.clade_names import read_clades
    from ..views.exporting import export

    choice = {key: form[key] for key in ("plot", *OPTIONS) if key in form}
    if "clades" in choice:
        choice["clades"] = read_clades(_lines(choice["clades"]))
    export(_named(form["result"], "result"), form["format"], "exported", **choice)


def _simulate(form: dict[str, Any]) -> None:
    """The job of the tool that simulates."""
    from ..workflows.simulation import simulate

    form.pop("kind")
    source = (
        _named(form.pop("result"), "result")
        if "result" in form
        else _named(form.pop("tree"), "tree")
    )
    targets = form.pop("gc", [])
    gc = {each["edge"] or "": each["content"] for each in targets}
    if len(gc) < len(targets):
        raise InputError("`gc` names a branch more than once")
    if "which_tree" in form:
        form["which_tree"] = typed("which_tree", form["which_tree"])
    simulate(source, gc=gc, output="alignment.fasta", parameters="truth.nc", **form)


def _compare(form: dict[str, Any]) -> None:
    """The job of the tool that compares results."""
    from ..workflows.comparison import run_compare

    results = {name: _named(path, name) for name, path in form["results"]}
    outputs = {"fits": "comparison.tsv"} | {name: f"{name}.tsv" for name in form.get("extras", [])}
    comparison = run_compare(results, form["replicates"], form["seed"], outputs)
    table = comparison.fits
    best = 0 if form["criterion"] == "auto" else table[form["criterion"]].idxmin()
    write_file("best.nc", results[str(table["name"][best])].content)
    click.echo(comparison.summary())


def _read_form(context: click.Context, parameter: click.Parameter, path: str) -> dict[str, Any]:
    """The fields of the form, from the JSON file that Galaxy writes."""
    name_settings_by(in_labels)
    return dict(_fields(json.loads(read_file(path).content)))


galaxy_job = click.Group("galaxy-job", hidden=True)
_loci = click.option("--loci")
_JOBS: dict[str, Any] = {
    "fit": _loci(options.threads(_fit)),
    "symmetry": _loci(_symmetry),
    "export": _export,
    "simulate": _simulate,
    "compare": _compare,
}
for _name, _job in _JOBS.items():
    galaxy_job.command(_name)(click.argument("form", callback=_read_form)(_job))
