"""A result in words: what was fitted, whether to trust it, and its edges."""

import math

import pandas as pd
import xarray as xr

from ..dataset.diagnostics import (
    edge_flags,
    has_errors,
    has_gc,
    starts_at_best,
    stored_warnings,
)
from ..errors import counted
from ..files import printable
from .edges import WORD_COLUMNS, column_notes, edge_columns, length_of, shown_edges
from .tables import aligned, gc_content, number


def title(dataset: xr.Dataset) -> str:
    model, rates = dataset.attrs["model"], dataset.attrs["rates"]
    lineages = dataset.attrs.get("lineages", "free")
    name = model + "*" * (model in ("JC69", "K80", "K81") and lineages == "free")
    traits = [f"{rates} rates"] * (rates != "uniform")
    if lineages != "free" and model != "GTR":
        traits.append("shifts" if lineages == "shifts" else f"{lineages} lineages")
    name += f" with {' and '.join(traits)}" if traits else ""
    taxa = counted(dataset.sizes["taxon"], "taxon", "taxa")
    if "log_likelihood" not in dataset:
        return f"True parameters of a simulation: {name} on {taxa}"
    n_sites = dataset.sizes["site"]
    if "constant_sites" in dataset:
        n_sites += int(dataset["constant_sites"].sum())
    return f"{name} fitted to {taxa} and {counted(n_sites, 'site')}"


def _error(fraction: float) -> str:
    return f" (SE {100 * fraction:.1f})" if fraction > 1e-9 else ""


def _gc_facts(dataset: xr.Dataset, table: pd.DataFrame) -> dict[str, str]:
    if not has_gc(dataset):
        return {"GC content": "not estimated, since no base is a plain A, C, G or T"}
    gc = gc_content(dataset)
    error = float(dataset["gc_content_se"][0]) if "gc_content_se" in dataset else math.nan
    root = f"{next(iter(gc.values())):.1%}{_error(error)}"
    if dataset.attrs["model"] not in ("SSM", "GMM"):
        return {"GC content": f"{root} at every node; this model does not let it change"}
    tips = [gc[taxon] for taxon in dataset["taxon"].values]
    found = {"GC at the root": root, "GC at the tips": f"{min(tips):.1%} to {max(tips):.1%}"}
    if n_tested := int(table["gc_change_se"].notna().sum()):
        clear = table[table["gc_clear"]]
        text = f"{len(clear):,} of {counted(n_tested, 'edge')}"
        if len(clear):
            most = clear.loc[clear["gc_change"].abs().idxmax()]
            text += f"; most on {printable(most['edge'])}, {100 * most['gc_change']:+.1f} points"
            text += _error(most["gc_change_se"])
        found["Clear GC changes"] = text
    return found


def _rate_facts(dataset: xr.Dataset) -> dict[str, str]:
    found = {}
    for name in filter(dataset.__contains__, ("gamma_shape", "invariant_proportion")):
        values = dataset[name].values
        text = f"{values.min():.3g}" + f" to {values.max():.3g}" * (values.size > 1)
        if "standard_error" in dataset and name in dataset["parameter"].values:
            own = dataset[["standard_error", "at_boundary"]].sel(parameter=name)
            if own["at_boundary"]:
                text += " (at the limit of its range)"
            elif own["standard_error"].notnull():
                text += f" (SE {float(own['standard_error']):.2g})"
        found[name.replace("_", " ").capitalize()] = text
    return found


def facts(dataset: xr.Dataset) -> dict[str, str]:
    length = length_of(dataset)
    table = shown_edges(dataset, length)
    found = _gc_facts(dataset, table)
    found["Tree length"] = f"{number(table['length'].sum())} ({length.unit})"
    if n_missing := int(table["length"].isna().sum()):
        found["Tree length"] += f", without {counted(n_missing, 'edge')} of unknown length"
    found |= _rate_facts(dataset)
    if "log_likelihood" in dataset:
        found["Log-likelihood"] = f"{float(dataset['log_likelihood']):.3f}"
        found["AIC, BIC"] = f"{float(dataset['aic']):.1f}, {float(dataset['bic']):.1f}"
        found["Starts"] = f"{starts_at_best(dataset)} of {dataset.sizes['start']} reached this fit"
    found["Free parameters"] = f"{int(dataset['n_parameters']):,}"
    if "at_boundary" in dataset and (n_held := int(dataset["at_boundary"].sum())):
        found["At a boundary"] = f"{n_held:,} of them, such as a change never seen on an edge"
    if "constant_sites" in dataset:
        counts = zip(dataset["constant_sites"].values, "ACGT", strict=True)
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
    if flagged := sum(map(bool, edge_flags(dataset))):
        count = f"Flagged edges: {flagged} of {dataset.sizes['edge']}."
        return "caution", f"The fit converged. {count}{unchecked}"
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


def summary(dataset: xr.Dataset, most_edges: int | None = None) -> str:
    length, found = length_of(dataset), facts(dataset)
    table, width = shown_edges(dataset, length), max(map(len, found))
    columns = edge_columns(table[:most_edges], length)
    lines = [title(dataset), verdict(dataset)[1], ""]
    lines += [f"{name:<{width}}  {value}" for name, value in found.items()]
    lines += ["", aligned(columns, WORD_COLUMNS)]
    if most_edges and len(table) > most_edges:
        lines.append(
            f"... and {counted(len(table) - most_edges, 'more edge')}; `empar show` lists all"
        )
    return "\n".join(lines + column_notes(columns))


def comparison_summary(table: pd.DataFrame) -> str:
    """`compare`'s table, cut to what fits a terminal."""
    styles = {"log_likelihood": ".2f", "n_parameters": "d", "delta_aic": ".1f", "aic_weight": ".3f"}
    styles |= {"delta_bic": ".1f", "bic_weight": ".3f"}
    columns = {name: [str(value) for value in table[name]] for name in ("name", "tree")}
    columns |= {
        name: [format(value, style) for value in table[name]] for name, style in styles.items()
    }
    parts = [aligned(columns, left=("name",))]
    for heading, present, words, figures in [
        (
            "Likelihood-ratio tests",
            "lrt_df",
            ["lrt_against", "lrt_doubtful"],
            ["lrt_df", "lrt_p_value"],
        ),
        ("Tests of trees, within each model", "rell", [], ["rell", "p_kh", "p_sh", "p_au"]),
    ]:
        if len(rows := table[table[present].notna()]):
            columns = {name: list(rows[name]) for name in ["name", *words[:1]]}
            columns |= {name: [f"{value:.4g}" for value in rows[name]] for name in figures}
            columns |= {name: list(rows[name]) for name in words[1:]}
            parts.append(f"{heading}\n{aligned(columns, left=('name', *words))}")
    return "\n\n".join(parts)
