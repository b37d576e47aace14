"""A result in words: what was fitted, whether to trust it, and its edges."""

import pandas as pd
import xarray as xr

from ..dataset.diagnostics import edge_flags, starts_at_best
from ..errors import counted
from .tables import aligned, edge_table, number

WORD_COLUMNS = ("edge", "parent", "flags")


def title(dataset: xr.Dataset) -> str:
    model, rates = dataset.attrs["model"], dataset.attrs["rates"]
    name = model + "*" * (model in ("JC69", "K80", "K81"))
    name += "" if rates == "uniform" else f" with {rates} rates"
    taxa = counted(dataset.sizes["taxon"], "taxon", "taxa")
    if "log_likelihood" not in dataset:
        return f"True parameters of a simulation: {name} on {taxa}"
    return f"{name} fitted to {taxa} and {counted(dataset.sizes['site'], 'site')}"


def facts(dataset: xr.Dataset) -> dict[str, str]:
    found = {}
    if "log_likelihood" in dataset:
        found["Log-likelihood"] = f"{float(dataset['log_likelihood']):.3f}"
        found["AIC, BIC"] = f"{float(dataset['aic']):.1f}, {float(dataset['bic']):.1f}"
        found["Starts"] = f"{starts_at_best(dataset)} of {dataset.sizes['start']} reached this fit"
    found["Free parameters"] = f"{int(dataset['n_parameters']):,}"
    found["Tree length"] = number(float(dataset["tree_length"]))
    for name in ("gamma_shape", "invariant_proportion"):
        if name in dataset:
            text = f"{float(dataset[name]):.3g}"
            if "standard_error" in dataset:
                own = dataset[["standard_error", "at_boundary"]].sel(parameter=name)
                if own["at_boundary"]:
                    text += " (at the limit of its range)"
                elif own["standard_error"].notnull():
                    text += f" (SE {float(own['standard_error']):.2g})"
            found[name.replace("_", " ").capitalize()] = text
    if dataset.sizes.get("symbol"):
        counts = zip(dataset["symbol"].values, dataset["unknown_count"].values, strict=True)
        found["Read as unknown"] = ", ".join(f"{count:,} of '{symbol}'" for symbol, count in counts)
    return found


def verdict(dataset: xr.Dataset) -> tuple[str, str]:
    """A level (good, caution or bad), and a sentence."""
    if "log_likelihood" not in dataset:
        return "good", "These values were drawn, not estimated."
    if not dataset["converged"]:
        return "bad", "The fit did not converge: do not rely on it."
    if flagged := sum(map(bool, edge_flags(dataset))):
        return "caution", f"The fit converged. Flagged edges: {flagged} of {dataset.sizes['edge']}."
    if starts_at_best(dataset) == 1 < dataset.sizes["start"]:
        return "caution", "The fit converged, but only one start found it."
    return "good", "The fit converged, and no edge is flagged."


def edge_columns(table: pd.DataFrame) -> dict[str, list[str]]:
    """The edge table as people read it."""

    def interval(low: str, high: str) -> list[str]:
        pairs = zip(table[low], table[high], strict=True)
        return ["-" if pd.isna(a) else f"{a:.4f}-{b:.4f}" for a, b in pairs]

    columns = {"edge": list(table["edge"]), "parent": list(table["parent"])}
    columns["length"] = [number(value) for value in table["branch_length"]]
    if table["branch_length_se"].notna().any():
        columns["SE"] = [number(value) for value in table["branch_length_se"]]
        columns["95% interval"] = interval("branch_length_ci_lower", "branch_length_ci_upper")
    if "branch_length_lower" in table:
        columns["bootstrap 95%"] = interval("branch_length_lower", "branch_length_upper")
    columns["GC %"] = [f"{100 * value:.1f}" for value in table["gc_content"]]
    columns["GC change"] = [f"{100 * value:+z.1f}" for value in table["gc_change"]]
    if "wald_p_value" in table:
        columns["Wald p"] = [number(value, ".3g") for value in table["wald_p_value"]]
    if table["flags"].any():
        columns["flags"] = list(table["flags"])
    return columns


def summary(dataset: xr.Dataset, most_edges: int | None = None) -> str:
    table, found = edge_table(dataset), facts(dataset)
    width = max(map(len, found))
    lines = [title(dataset), verdict(dataset)[1], ""]
    lines += [f"{name:<{width}}  {value}" for name, value in found.items()]
    lines += ["", aligned(edge_columns(table[:most_edges]), WORD_COLUMNS)]
    if most_edges and len(table) > most_edges:
        lines.append(
            f"... and {counted(len(table) - most_edges, 'more edge')}; `empar show` lists all"
        )
    return "\n".join(lines)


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
