"""A result in words: what was fitted, whether to trust it, what it says, and its edges."""

import textwrap

import numpy as np
import xarray as xr

from ..dataset.diagnostics import (
    contrast_name,
    edge_flags,
    has_errors,
    has_free_edges,
    site_count,
    starts_at_best,
    stored_warnings,
)
from ..dataset.naming import alphabet_name
from ..errors import counted
from ..files import printable
from .answers import answers
from .answers.wording import Answer, joined
from .digits import significant
from .edges import WORD_COLUMNS, column_notes, edge_columns, length_of, shown_edges
from .loci import LOCUS_WORD_COLUMNS, locus_columns, locus_notes, locus_table, partitions_are_loci
from .partitions import partition_columns, partition_table
from .tables import aligned

_WIDTH = 100
#: Their lineages are free by default, so a title must say if they are shared.
_PAPERS_FORMS = ("JC69", "K80", "K81", "SSM", "GMM")
_MILD = {
    frozenset(["interval"]): ", only for the intervals of their lengths",
    frozenset(["root"]): ", only for where the root lies between them",
    frozenset(["interval", "root"]): ", only for their lengths' intervals or the root's place",
}


def title(dataset: xr.Dataset) -> str:
    """The model and the size of the data, in one line."""
    model, rates = dataset.attrs["model"], dataset.attrs["rates"]
    lineages, name, traits = dataset.attrs.get("lineages", "free"), model, []
    if model in ("JC69", "K80", "K81") and lineages == "free":
        name += "*"
    if model == "GTR" and alphabet_name(dataset) == "protein":
        name = "Protein GTR"
    if rates != "uniform":
        traits.append(f"{rates} rates")
    if lineages == "shifts":
        traits.append("shifts")
    elif lineages != "free" and (lineages != "shared" or model in _PAPERS_FORMS):
        traits.append(f"{lineages} lineages")
    if dataset.attrs.get("class_composition"):
        traits.append("class composition")
    if (n_profiles := dataset.sizes.get("profile", 1)) > 1:
        traits.insert(0, f"{n_profiles} site profiles")
    if traits:
        name += f" with {joined(traits)}"
    taxa = counted(dataset.sizes["taxon"], "taxon", "taxa")
    n_parts = dataset.sizes.get("partition")
    noun = "linked partition" if dataset.attrs.get("linked") else "partition"
    parts = f" in {counted(n_parts, noun)}" if n_parts else ""
    if "log_likelihood" not in dataset:
        return f"True parameters of a simulation: {name} on {taxa}{parts}"
    return f"{name} fitted to {taxa} and {counted(site_count(dataset), 'site')}{parts}"


def _rate_facts(dataset: xr.Dataset) -> dict[str, str]:
    """The facts about rates across sites, by their headings."""
    found = {}
    for name in filter(dataset.__contains__, ("gamma_shape", "invariant_proportion")):
        text = f"{float(dataset[name]):.3g}"
        if "standard_error" in dataset and name in dataset["parameter"].values:
            own = dataset[["standard_error", "at_boundary"]].sel(parameter=name)
            if own["at_boundary"]:
                text += " (at the limit of its range)"
            elif own["standard_error"].notnull():
                text += f" (SE {float(own['standard_error']):.2g})"
        found[name.replace("_", " ").capitalize()] = text
    # Such classes have speeds of their own, which leave the shape with no meaning by itself.
    if dataset.attrs.get("class_composition") and found.pop("Gamma shape", None):
        rates = np.sort(dataset["class_rate"].values)
        found["Rates of the classes"] = ", ".join(f"{rate:.3g}" for rate in rates)
    return found


def facts(dataset: xr.Dataset) -> dict[str, str]:
    """The figures of the whole fit, by their headings."""
    length = length_of(dataset)
    lengths = dataset[length.variable].values
    found = {"Tree length": f"{significant(np.nansum(lengths), digits=4)} ({length.unit})"}
    if n_missing := int(np.isnan(lengths).sum()):
        found["Tree length"] += f", without {counted(n_missing, 'edge')} of unknown length"
    found |= _rate_facts(dataset)
    if "log_likelihood" in dataset:
        found["Log-likelihood"] = f"{float(dataset['log_likelihood']):.3f}"
        found["AIC, BIC"] = f"{float(dataset['aic']):.1f}, {float(dataset['bic']):.1f}"
    if "held_out_log_likelihood" in dataset:
        constant = dataset.get("constant_held_out_log_likelihood", 0)
        total = np.sum(constant * dataset.get("constant_sites", 0))
        found["Held out"] = f"{float(dataset['held_out_log_likelihood'].sum() + total):.3f}"
        found["Held out"] += " (log-likelihood of columns left out of the fit)"
    if dataset.sizes.get("start", 1) > 1:
        found["Starts"] = f"{starts_at_best(dataset)} of {dataset.sizes['start']} reached this fit"
    found["Free parameters"] = f"{int(dataset['n_parameters']):,}"
    if "effective_parameters" in dataset:
        found["Free parameters"] += f", counted as {float(dataset['effective_parameters']):,.1f}"
        found["Free parameters"] += " in AIC and BIC"
    if has_free_edges(dataset) and (n_held := int(np.sum(dataset.get("at_boundary", 0)))):
        found["At a boundary"] = f"{n_held:,} of them, such as a change never seen on an edge"
    if "constant_sites" in dataset:
        counts = zip(dataset["constant_sites"].values, dataset["state"].values, strict=True)
        found["Constant sites added"] = ", ".join(f"{n:,} of {base}" for n, base in counts)
    if dataset.sizes.get("symbol"):
        counts = zip(dataset["unknown_count"].values, dataset["symbol"].values, strict=True)
        found["Read as unknown"] = ", ".join(f"{count:,} of '{symbol}'" for count, symbol in counts)
    return found


def verdict(dataset: xr.Dataset) -> tuple[str, str]:
    """A level (good, caution or bad), and a sentence."""
    if "log_likelihood" not in dataset:
        return "good", "These values were drawn, not estimated."
    if not dataset["converged"]:
        return "bad", "The fit did not converge: do not rely on it."
    unchecked = "" if has_errors(dataset) else " Without standard errors, some checks did not run."
    flags = [own for own in edge_flags(dataset) if own]
    if flags:
        count = f"Flagged edges: {len(flags):,} of {dataset.sizes['edge']:,}"
        count += _MILD.get(frozenset().union(*flags), "")
        return "caution", f"The fit converged. {count}.{unchecked}"
    if starts_at_best(dataset) == 1 < dataset.sizes["start"]:
        return "caution", f"The fit converged, but only one start found it.{unchecked}"
    if unchecked:
        return "caution", f"The fit converged.{unchecked}"
    if "enough_data" not in dataset:
        return "good", "The fit converged. It is older than the check for edges with little data."
    if n_warnings := len(stored_warnings(dataset)):
        read = "the warning" if n_warnings == 1 else f"the {n_warnings} warnings"
        return "caution", f"The fit converged, and no edge is flagged; but read {read}."
    return "good", "The fit converged, and no edge is flagged."


def _answer_lines(found: list[Answer]) -> list[str]:
    """The answers, wrapped beside their topics."""
    indent, lines = " " * (max(len(answer.topic) for answer in found) + 2), []
    for answer in found:
        items = [(answer.sentence, answer.topic.ljust(len(indent)), indent)]
        items += [(detail, f"{indent}  ", f"{indent}    ") for detail in answer.details]
        for text, first, later in items:
            wrapper = textwrap.TextWrapper(_WIDTH, first, later)
            wrapper.break_long_words = wrapper.break_on_hyphens = False
            lines += wrapper.wrap(printable(text))
    return lines


def summary(dataset: xr.Dataset, most_edges: int | None = None) -> str:
    """With `most_edges`, the table of edges and the answers' lists are cut short."""
    length, found = length_of(dataset), facts(dataset)
    table, width = shown_edges(dataset, length), max(map(len, found))
    columns = edge_columns(dataset, table, length)
    columns = {heading: cells[:most_edges] for heading, cells in columns.items()}
    said = [answer.shortened() if most_edges else answer for answer in answers(dataset)]
    lines = [title(dataset), verdict(dataset)[1], "", *_answer_lines(said), ""]
    lines += [f"{name:<{width}}  {value}" for name, value in found.items()]
    contrast = contrast_name(dataset)
    if "partition" in dataset.dims and not (most_edges or partitions_are_loci(dataset)):
        partitions = partition_columns(partition_table(dataset), contrast)
        lines += ["", aligned(partitions, ["partition"])]
    if "locus_bases" in dataset and not most_edges:
        loci = locus_columns(locus_table(dataset), contrast)
        lines += ["", aligned(loci, LOCUS_WORD_COLUMNS)]
        lines += [textwrap.fill(note, _WIDTH) for note in locus_notes(loci, contrast)]
    lines += ["", aligned(columns, WORD_COLUMNS)]
    if most_edges and len(table) > most_edges:
        lines.append(
            f"... and {counted(len(table) - most_edges, 'more edge')}; `empar show` lists all"
        )
    lines += [textwrap.fill(note, _WIDTH) for note in column_notes(columns, contrast)]
    return "\n".join(lines)
