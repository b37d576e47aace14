"""The jobs behind the Galaxy tools. Not a public command.

Galaxy writes the form's values to a JSON file, so no user's text reaches a command line. Each
job writes its outputs into the working folder under fixed names.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click

from ..errors import InputError, listed
from ..files import NO_LIMIT, File, read_file
from ..outputs import write_file
from ..spec.reading import MAX_SPEC_BYTES, Draft, read_draft, typed
from ..spec.schema import CHOSEN_KEYS, rules
from . import options
from .terminal import speak, spoken, warn
from .voices import in_labels

_FIT_OUTPUTS = {
    "newick": "tree.nwk",
    "edges": "edges.tsv",
    "png": "tree.png",
    "parameters": "parameters.tsv",
    "html": "report.html",
    "spec": "spec.yaml",
    "ancestral": "ancestral.fasta",
}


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
    return [line.strip() for line in text.splitlines() if line.strip()]


def _form_values(form: dict[str, Any]) -> dict[str, Any]:
    """The spec that the form's own fields describe."""
    values = {"model": "auto"} | {key: form[key] for key in form if key in rules()}
    for key in (*CHOSEN_KEYS, "partitions"):
        if values.get(key) == "unset":
            del values[key]
    groups: dict[str, list[str | list[str]]] = {}
    for entry in form.get("groups", []):
        taxa = _lines(entry["taxa"] or "")
        groups.setdefault(entry["group"] or "", []).append(taxa[0] if len(taxa) == 1 else taxa)
    lists = {"groups": groups or None, "outgroup": _lines(form.get("outgroup", "")) or None}
    return options.spec_values(values | lists)


def _fit(form: dict[str, Any], threads: int | None) -> None:
    from ..dataset.diagnostics import stored_warnings
    from ..dataset.storage import save
    from ..pipeline import execute
    from ..spec.resolved import INPUT_KEYS, names_a_file, resolve
    from ..views.exporting import export
    from ..views.summary import summary

    fields = {key: key for key in INPUT_KEYS} | {"partitions": "partition_file"}
    files = {key: _named(form.pop(name), key) for key, name in fields.items() if name in form}
    if "spec" in form:
        speak(None)
        draft = read_draft(_named(form["spec"], "spec"))
    else:
        draft = Draft(_form_values(form) | ({} if "tree" in files else {"search": True}))
    stated = draft.values.get("partitions")
    if "partitions" in files and stated and not names_a_file("partitions", stated):
        raise InputError("there is a partition file, and `partitions` is set too; keep one")
    # An uploaded spec chooses no path: each is replaced by the form's file, or refused.
    paths = [key for key in (*INPUT_KEYS, "output") if names_a_file(key, draft.values.get(key))]
    for key in paths:
        if key not in (*files, "output"):
            raise InputError(
                f"spec:{draft.lines[key]}: {key}: in Galaxy every file comes from the form; "
                "choose the dataset there, or remove this line"
            )
    spec = resolve(replace(draft, values=draft.values | files | {"output": None}))
    dataset = execute(spec, threads)
    warnings = stored_warnings(dataset)
    if paths:
        warnings.insert(0, f"The form's files were used in place of the spec's {listed(paths)}.")
        dataset.attrs["warnings"] = json.dumps(warnings)

    save(dataset, "result.nc")
    warnings = [spoken(each) for each in warnings]
    dataset.attrs["warnings"] = json.dumps(warnings)  # for the report; the result keeps the keys
    text = "\n".join([summary(dataset), "", *(f"Warning: {each}" for each in warnings)])
    write_file("summary.txt", text.rstrip() + "\n")
    wanted = ["newick", "edges", "png", *form.get("extras", [])]
    for kind in wanted + ["ancestral"] * bool(form.get("ancestral")):
        export(dataset, kind, _FIT_OUTPUTS[kind])
    click.echo(text.split("\n\n")[0])
    speak(None)
    warn(warnings)


def _export(form: dict[str, Any]) -> None:
    from ..views.exporting import export

    keys = ("plot", "edge", "length", "plain", "partition")
    choice = {key: form[key] for key in keys if key in form}
    export(_named(form["result"], "result"), form["format"], "exported", **choice)


def _simulate(form: dict[str, Any]) -> None:
    from ..workflows.simulation import simulate

    form.pop("kind")
    source = (
        _named(form.pop("result"), "result")
        if "result" in form
        else _named(form.pop("tree"), "tree")
    )
    gc = {each["edge"]: each["content"] for each in form.pop("gc", [])}
    if "which_tree" in form:
        form["which_tree"] = typed("which_tree", form["which_tree"])
    simulate(source, gc=gc, output="alignment.fasta", parameters="truth.nc", **form)


def _compare(form: dict[str, Any]) -> None:
    from ..views.comparison import comparison_summary
    from ..workflows.comparison import run_compare

    results = {name: _named(path, name) for name, path in form["results"]}
    table = run_compare(results, form["replicates"], form["seed"], "comparison.tsv")
    write_file("best.nc", results[str(table["name"][table[form["criterion"]].idxmin()])].content)
    click.echo(comparison_summary(table))


def _read_form(context: click.Context, parameter: click.Parameter, path: str) -> dict[str, Any]:
    speak(in_labels)
    return dict(_fields(json.loads(read_file(path).content)))


galaxy_job = click.Group("galaxy-job", hidden=True)
_JOBS: dict[str, Any] = {
    "fit": options.threads(_fit),
    "export": _export,
    "simulate": _simulate,
    "compare": _compare,
}
for _name, _job in _JOBS.items():
    galaxy_job.command(_name)(click.argument("form", callback=_read_form)(_job))
