"""Rank fits of one alignment, and test models and trees against one another."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from scipy.special import chdtrc, softmax

from ..core.arrays import Floats
from ..core.models.model import Model
from ..core.tree import clades
from ..dataset.process import model_of, tree_of
from ..dataset.storage import as_dataset, paths_behind
from ..dataset.trees import stored_text
from ..errors import InputError, quoted
from ..files import PathLike, expanded
from ..outputs import check_outputs, write_file
from ..stats.common_start import needs_common_start
from ..stats.held_out import sum_with_error
from ..stats.topology_tests import site_logs_of, topology_tests
from ..views.comparison import Comparison
from ..views.formats import check_choice
from ..views.tables import tsv_text
from ..views.tree_differences import Rival, locus_table

_TEST_COLUMNS = ["lrt_against", "lrt_statistic", "lrt_df", "lrt_p_value", "lrt_doubtful"]
_TREE_COLUMNS = ["rell", "p_kh", "p_sh", "p_au"]
_HELD_OUT_COLUMNS = ["held_out", "delta_held_out", "delta_held_out_se"]
#: The forms that contain each one, and the same for lineages that have no penalty and no search.
#: A protein's table is in no other form, as its GTR has a penalty.
_WITHIN = {
    "JC69": ("K80", "K81", "HKY", "SSM", "GTR", "GMM"),
    "K80": ("K81", "HKY", "SSM", "GTR", "GMM"),
    "K81": ("SSM", "GTR", "GMM"),
    "HKY": ("GTR", "GMM"),
    "SSM": ("GMM",),
    "GTR": ("GMM",),
}
_FREER = {"shared": ("shared", "grouped", "free"), "grouped": ("free",), "free": ("free",)}


@dataclass(frozen=True, eq=False)
class _Entry:
    """One of the results that are compared."""

    name: str
    dataset: xr.Dataset
    model: Model
    splits: frozenset[int]
    rooting: frozenset[int]  # the clades, which also fix the root

    @cached_property
    def partitions(self) -> tuple[int, ...]:
        """Each column's, numbered as they first occur; empty if there is only one."""
        if self.dataset.sizes.get("partition", 1) == 1:
            return ()
        return tuple(pd.factorize(self.dataset["site_partition"].values)[0].tolist())

    @property
    def profiles(self) -> tuple[int, str]:
        """The number of site profiles, and the checksum of their file if they were given."""
        checksums = json.loads(self.dataset.attrs["provenance"])["checksums"]
        return self.dataset.sizes.get("profile", 1), checksums.get("profiles", "")

    @property
    def has_learnt_terms(self) -> bool:
        """Whether it has profiles or a protein's GTR. Both have a penalty, and chi-square does not
        hold between numbers of a mixture's classes either.
        """
        return self.profiles[0] > 1 or self.model.n_learnt_parameters > 0

    def by_column(self, prefix: str, name: str) -> tuple[Floats, Floats]:
        """A log-likelihood of each kind of column, and how many there are of it."""
        logs = self.dataset[name].values
        counts = np.asarray(self.dataset.get("constant_sites", np.zeros(4)))
        if not counts.any():
            return logs, np.ones(len(logs))
        constant = self.dataset[f"constant_{prefix}log_likelihood"].values[counts > 0]
        return np.append(logs, constant), np.append(np.ones(len(logs)), counts[counts > 0])

    @property
    def log_likelihood(self) -> float:
        """The result's log-likelihood."""
        return float(self.dataset["log_likelihood"])

    @property
    def n_parameters(self) -> int:
        """The result's number of free parameters."""
        return int(self.dataset["n_parameters"])


def _entry(name: str, dataset: xr.Dataset) -> _Entry:
    """A named result, with its model and its splits read."""
    tree = tree_of(dataset)
    return _Entry(
        name, dataset, model_of(dataset), frozenset(tree.splits), frozenset(clades(tree)[1:])
    )


def _entries(results: Any, outputs: Mapping[str, PathLike]) -> list[_Entry]:
    """The entries of the user's results, checked to be of the same data."""
    if isinstance(results, str | os.PathLike | xr.Dataset) or not isinstance(results, Iterable):
        raise InputError("compare takes a list of results, or a mapping from name to result")
    given = list(results.values() if isinstance(results, Mapping) else results)
    if len(given) < 2:
        raise InputError("compare needs at least two results; for a folder, give FOLDER/*.nc")
    datasets = [as_dataset(each, fitted=True) for each in given]
    taken = list(chain.from_iterable(map(paths_behind, given, datasets))) if outputs else []
    for output in outputs.values():
        check_outputs({"tsv": output}, taken)
    if len({os.path.realpath(expanded(path)) for path in outputs.values()}) < len(outputs):
        raise InputError("two of the tables would be written to one file; name one for each")
    names = (
        [str(name) for name in results] if isinstance(results, Mapping) else _names(given, datasets)
    )
    marks = [json.loads(each.attrs["provenance"])["checksums"]["data"] for each in datasets]
    for name, mark in zip(names, marks, strict=True):
        if mark != marks[0]:
            raise InputError(
                f"{quoted(name)} and {quoted(names[0])} were fitted to different data (sequences, "
                "taxa or columns), so their likelihoods cannot be compared"
            )
    return list(map(_entry, names, datasets))


def _names(given: list[Any], datasets: list[xr.Dataset]) -> list[str]:
    """A file's name or the model's, made unique by the path or the position."""
    short = [
        dataset.attrs["model"] if isinstance(each, xr.Dataset) else Path(each).stem
        for each, dataset in zip(given, datasets, strict=True)
    ]
    uses = Counter(short)
    return [
        name if uses[name] == 1 else f"{name} ({i + 1 if isinstance(each, xr.Dataset) else each})"
        for i, (name, each) in enumerate(zip(short, given, strict=True))
    ]


def _is_nested(small: _Entry, large: _Entry) -> bool:
    """Whether the first model is a special case of the second, so that chi-square applies."""
    a, b = small.model, large.model
    return (
        small.splits == large.splits
        and not (small.has_learnt_terms or large.has_learnt_terms)
        and (a.form.is_reversible or not b.form.has_table or not b.form.is_reversible)  # a trend
        and small.n_parameters < large.n_parameters
        and b.form.name in (a.form.name, *_WITHIN.get(a.form.name, ()))
        and not (a.linked or b.linked)
        and b.edges.name in _FREER.get(a.edges.name, ())
        and a.sites.class_composition <= b.sites.class_composition
        and small.partitions in ((), large.partitions)
        # Free partitions share their edges' own rates, whereas grouped ones share nothing.
        and not (small.partitions and a.edges.name == "grouped")
        and a.sites.invariant <= b.sites.invariant
        and a.sites.gamma_classes in (0, b.sites.gamma_classes)
    )


def _ratio_test(large: _Entry, entries: list[_Entry]) -> dict[str, Any]:
    """Against the richest nested model, of those for which the chi-square is soundest."""

    def other_root(small: _Entry) -> bool:
        return small.model.direction_matters and small.rooting != large.rooting

    def merit(small: _Entry) -> tuple[bool, bool, int, float]:
        same_rates = small.model.sites.rates == large.model.sites.rates
        return not other_root(small), same_rates, small.n_parameters, small.log_likelihood

    nested = [each for each in entries if _is_nested(each, large)]
    if not nested:
        return {"lrt_against": "", "lrt_doubtful": ""}
    small = max(nested, key=merit)
    statistic = 2 * (large.log_likelihood - small.log_likelihood)
    freedom = large.n_parameters - small.n_parameters
    doubts = {
        "boundary": small.model.sites.rates != large.model.sites.rates
        or any(each.dataset["at_boundary"].any() for each in (small, large)),
        "unconverged": not all(each.dataset["converged"] for each in (small, large)),
        "unidentified": not all(each.dataset["identified"].all() for each in (small, large)),
        "other-root": other_root(small),
        "chosen": any("candidate" in each.dataset.dims for each in (small, large)),
        "worse-fit": statistic < -0.01,
    }
    doubtful = " ".join(doubt for doubt, holds in doubts.items() if holds)
    values = [small.name, statistic, freedom, chdtrc(freedom, max(statistic, 0.0)), doubtful]
    return dict(zip(_TEST_COLUMNS, values, strict=True))


def _contests(entries: list[_Entry]) -> list[list[_Entry]]:
    """For each model that was fitted on several trees, the best fit of each."""
    groups: dict[tuple[Any, ...], dict[frozenset[int], _Entry]] = defaultdict(dict)
    for entry in sorted(entries, key=lambda each: -each.log_likelihood):
        groups[entry.model, entry.profiles, entry.partitions].setdefault(entry.splits, entry)
    return [list(group.values()) for group in groups.values() if len(group) > 1]


def _tree_tests(
    entries: list[_Entry], replicates: int, seed: int
) -> dict[_Entry, dict[str, float]]:
    """The tests of each tree against the others of its model."""
    found = {}
    for contest in _contests(entries):
        logs = [site_logs_of(*each.by_column("", "site_log_likelihood")) for each in contest]
        tests = topology_tests(np.array(logs), replicates, seed)
        for index, entry in enumerate(contest):
            found[entry] = {name: values[index] for name, values in tests.items()}
    return found


def _by_locus(entries: list[_Entry]) -> pd.DataFrame:
    """Which loci favour which tree, within each model. Empty unless some result has loci."""
    with_loci = [each.dataset for each in entries if each.dataset.sizes.get("locus", 0) > 1]
    contests = [
        [
            Rival(each.name, each.log_likelihood, each.dataset["site_log_likelihood"].values)
            for each in contest
        ]
        for contest in (_contests(entries) if with_loci else [])
    ]
    return locus_table(contests, with_loci[0]["site_locus"].values if with_loci else np.empty(0))


def _distinct_trees(entries: list[_Entry]) -> dict[str, str]:
    """Each distinct tree as Newick, by its number in the column `tree`."""
    trees = {entry.splits: stored_text(tree_of(entry.dataset)) for entry in entries}
    return {str(number): newick for number, newick in enumerate(trees.values(), 1)}


def _held_out(entries: list[_Entry]) -> dict[_Entry, dict[str, float]]:
    """How far each is behind the best at predicting unseen columns, where all were scored."""
    if not all("held_out_log_likelihood" in entry.dataset for entry in entries):
        return {}
    specs = [yaml.safe_load(entry.dataset.attrs["spec"]) for entry in entries]
    for entry, spec in zip(entries, specs, strict=True):
        if any(spec[key] != specs[0][key] for key in ("cross_validation", "seed")):
            raise InputError(
                f"{quoted(entry.name)} and {quoted(entries[0].name)} held out different columns; "
                "fit both with the same `cross_validation` and `seed`"
            )
    found = [entry.by_column("held_out_", "held_out_log_likelihood") for entry in entries]
    best = max(found, key=lambda each: each[0] @ each[1])[0]
    figures = [(logs @ counts, *sum_with_error(best - logs, counts)) for logs, counts in found]
    rows: list[Any] = [dict(zip(_HELD_OUT_COLUMNS, each, strict=True)) for each in figures]
    return dict(zip(entries, rows, strict=True))


def _start_gap(entry: _Entry) -> float:
    """The result's `start_gap`. It is infinite where optima are many and one start was tried."""
    gap = float(entry.dataset.get("start_gap", np.nan))
    return np.inf if np.isnan(gap) and needs_common_start(entry.model) else gap


def _fit_table(entries: list[_Entry], replicates: int, seed: int) -> pd.DataFrame:
    """A row for each fit, the best first."""
    trees = list(dict.fromkeys(entry.splits for entry in entries))
    tree_tests, rows = _tree_tests(entries, replicates, seed), []
    held_out = _held_out(entries)
    for entry in entries:
        row = {
            "name": entry.name,
            "model": entry.model.form.name,
            "rates": entry.model.sites.rates,
            "tree": trees.index(entry.splits) + 1,
            "log_likelihood": entry.log_likelihood,
            "n_parameters": entry.n_parameters,
            "converged": int(entry.dataset["converged"]),
        }
        row |= {name: float(entry.dataset[name]) for name in ("aic", "bic")}
        row |= {"fitted_model": entry.model.label} | held_out.get(entry, {})
        row["effective_parameters"] = float(
            entry.dataset.get("effective_parameters", entry.n_parameters)
        )
        row["start_gap"] = _start_gap(entry)
        rows.append(row | _ratio_test(entry, entries) | tree_tests.get(entry, {}))
    table = pd.DataFrame(rows)
    columns = list(table.columns[:7])
    for name in ("aic", "bic"):
        table[f"delta_{name}"] = table[name] - table[name].min()
        table[f"{name}_weight"] = softmax(-table[name].to_numpy() / 2)
        columns += [name, f"delta_{name}", f"{name}_weight"]
    columns += [*_TEST_COLUMNS, *_TREE_COLUMNS, "fitted_model", "effective_parameters"]
    table = table.reindex(columns=[*columns, *_HELD_OUT_COLUMNS, "start_gap"])
    order = "delta_held_out" if held_out else "aic"
    return table.sort_values(order, kind="stable", ignore_index=True)


def run_compare(
    results: Any, replicates: int, seed: int, outputs: Mapping[str, PathLike]
) -> Comparison:
    """Compare the results, and write the tables that `outputs` names to its paths."""
    if not isinstance(replicates, int) or not 100 <= replicates <= 10**6:
        raise InputError(f"replicates must be from 100 to 1,000,000, not {quoted(replicates)}")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed must be a whole number from 0, not {quoted(seed)}")
    entries = _entries(results, outputs)
    fits = _fit_table(entries, replicates, seed)
    comparison = Comparison(fits, _distinct_trees(entries), _by_locus(entries))
    texts = {path: tsv_text(comparison.table(name)) for name, path in outputs.items()}
    for path, text in texts.items():
        write_file(path, text)
    return comparison


def compare(
    datasets: Any, *, table: str = "fits", replicates: int = 10000, seed: int = 0
) -> pd.DataFrame:
    """One row for each fit of the same data, best first: by held-out likelihood if all were
    fitted with `cross_validation`, and otherwise by AIC.

    `datasets` is a list of results or paths, or a mapping from name to either. Nested models on
    one tree get likelihood-ratio tests. Different trees under one model get RELL support and the
    KH, SH and AU tests, from `replicates` resamplings of the sites.

    With `table="splits"` the rows are instead the splits in which the trees differ, and with
    `table="loci"` what each tree gains over the best of its model in each locus.
    """
    check_choice("table", table, ("fits", "splits", "loci"))
    return run_compare(datasets, replicates, seed, outputs={}).table(table)
