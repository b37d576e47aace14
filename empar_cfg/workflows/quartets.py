"""Weigh the three topologies of quartets of taxa, for quartet-based tree building."""

import math
import warnings
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.alphabet import DNA
from ..core.arrays import Codes
from ..core.em.starts import fit_by_em
from ..core.likelihood.patterns import compress
from ..core.machine.threads import working
from ..core.models.model import Model
from ..core.optimiser.lbfgs import Effort
from ..core.tree import build_tree
from ..errors import EmparWarning, InputError, counted, listed, quoted
from ..files import PathLike, display_name, expanded
from ..inputs.alignment import read_alignment
from ..inputs.columns import chosen_sites
from ..inputs.names import check_printable
from ..inputs.taxa import Naming
from ..outputs import check_outputs, write_file
from ..progress import Progress, silent
from ..spec.resolved import load_spec
from ..spec.schema import PROTEIN_MODELS, QUARTET_KEYS
from ..steps.job import effort_of
from ..views.plain_names import names_text, plain_names
from ..views.tables import tsv_text
from .parallel import Pair, outcomes
from .single import check_count

MAX_QUARTETS = 2_000_000
_TOPOLOGIES = {"ab_cd": [0, 1, 2, 3], "ac_bd": [0, 2, 1, 3], "ad_bc": [0, 3, 1, 2]}
_TREE = build_tree([[1, 2, 3], [], [], [4, 5], [], []], "012345")[0]
_PER_TASK = 20


def _fit(task: tuple[Codes, list[list[int]], Model, Effort, bool]) -> list[list[float]]:
    """For each quartet: its complete columns, whether all converged, and three log-likelihoods."""
    alignment, quartets, model, effort, drop = task
    rows = []
    with working(1) as workers:
        for quartet in quartets:
            codes = alignment[quartet]
            complete = DNA.complete_columns(codes)
            if not complete.any():
                rows.append([0, 1, math.nan, math.nan, math.nan])
                continue
            codes = np.ascontiguousarray(codes[:, complete]) if drop else codes
            fits = [
                fit_by_em(compress(_TREE, codes[order], workers), model, effort, workers)
                for order in _TOPOLOGIES.values()
            ]
            converged = all(fit.converged for fit in fits)
            rows.append([complete.sum(), converged, *(fit.log_likelihood for fit in fits)])
    return rows


def _choose(n_taxa: int, sample: int | None, seed: int) -> np.ndarray:
    """(quartets, 4), in order. A sample is drawn without replacement."""
    total = math.comb(n_taxa, 4)
    if min(total, sample or total) > MAX_QUARTETS:
        raise InputError(
            f"{n_taxa:,} taxa make {total:,} quartets; ask for a sample of at most {MAX_QUARTETS:,}"
        )
    if sample is None or sample >= total:
        return np.array(list(combinations(range(n_taxa), 4)))
    ranks = np.random.default_rng(seed).choice(total, sample, replace=False)
    members = []
    for k in (4, 3, 2, 1):  # the combinatorial number system
        steps = np.array([math.comb(i, k) for i in range(n_taxa)])
        members.append(np.searchsorted(steps, ranks, side="right") - 1)
        ranks = ranks - steps[members[-1]]
    return np.unique(np.column_stack(members[::-1]), axis=0)


def _weights_text(table: pd.DataFrame, chosen: np.ndarray, names: list[str], kind: str) -> str:
    """The quartets' weights, as the program that `kind` names reads them."""
    labels = [str(i + 1) if kind == "wqmc" else name for i, name in enumerate(names)]
    form = "{},{}|{},{}:{:.6f}" if kind == "wqmc" else "(({},{}),({},{})); {:.6f}"
    weights = table[[f"weight_{name}" for name in _TOPOLOGIES]].to_numpy()
    entries = [
        form.format(*(labels[taxon] for taxon in quartet[order]), weight)
        for quartet, row in zip(chosen, weights, strict=True)
        for order, weight in zip(_TOPOLOGIES.values(), row, strict=True)
        if weight >= 1e-6
    ]
    return (" " if kind == "wqmc" else "\n").join(entries) + "\n"


def _names_path(weights: PathLike) -> Path:
    """Beside the weights; or in this folder, if they go to a device such as /dev/stdout."""
    path = Path(f"{expanded(weights)}.names.tsv")
    return Path(path.name) if str(path.parent) in ("/dev", "/dev/fd", "/proc/self/fd") else path


def run_quartets(
    keys: dict[str, Any],
    sample: int | None,
    jobs: int | None,
    output: PathLike | None,
    weights: PathLike | None,
    weights_format: str | None,
    progress: Progress,
) -> tuple[pd.DataFrame, list[str]]:
    """The table and the warnings. `keys` are spec keys, with alignment and model."""
    check_count("sample", sample)
    check_count("jobs", jobs)
    if extra := [key for key in keys if key not in (*QUARTET_KEYS, "alignment", "model")]:
        raise InputError(
            f"quartets do not take {listed(extra)}; they take {', '.join(QUARTET_KEYS)}"
        )
    if weights_format not in (None, "wqfm", "wqmc"):
        raise InputError(f"the weights format is wqfm or wqmc, not {quoted(weights_format)}")
    if weights_format and not weights:
        raise InputError("a weights format needs a weights file to write")
    spec = load_spec({"tree": "(a,b,(c,d));"} | keys)
    if spec["model"] in ("auto", "HKY", *PROTEIN_MODELS):
        raise InputError(
            f"quartets need a free matrix on each edge, so not {spec['model']}; use JC69, K80, "
            "K81, SSM or GMM"
        )
    check_outputs({"tsv": output, "weights": weights}, spec.input_paths)
    alignment = read_alignment(spec.source("alignment"), spec["dots"], Naming.of(spec))
    if alignment.alphabet is not DNA:
        raise InputError(
            f"{alignment.source}: holds {alignment.alphabet.name}, and quartets are weighted by "
            "the paper's models, which are for DNA; use `empar search`"
        )
    names = [name.replace("\t", " ") for name in alignment.names]
    check_printable(alignment.source, names)
    if len(names) < 4:
        raise InputError(
            f"{alignment.source}: has {counted(len(names), 'sequence')}; quartets need 4"
        )
    plain, names_path = plain_names(names), None
    renamed = [name for name in names if plain[name] != name]
    if weights and weights_format != "wqmc" and renamed:
        names_path = _names_path(weights)
        check_outputs({"names": names_path, "tsv": output}, spec.input_paths)
    codes = alignment.codes.take(chosen_sites(spec, alignment), axis=1)
    chosen = _choose(len(names), sample, spec["seed"])
    model = Model.named(spec["model"], spec["rates"], spec["rate_classes"])
    runs = [slice(start, start + _PER_TASK) for start in range(0, len(chosen), _PER_TASK)]

    def tasks() -> Iterator[Pair]:
        for run in runs:
            taxa, local = np.unique(chosen[run], return_inverse=True)
            quartets = local.reshape(-1, 4).tolist()
            yield run, (codes[taxa], quartets, model, effort_of(spec), spec["gaps"] == "drop")

    tick, found = progress("Quartets", len(runs)), np.empty((len(chosen), 5))
    for run, outcome in outcomes(_fit, tasks(), jobs if len(runs) > 1 else 1):
        if isinstance(outcome, BaseException):
            raise outcome
        found[run] = outcome
        tick()

    logs = found[:, 2:]
    odds = np.exp(logs - logs.max(axis=1, keepdims=True))
    table = pd.DataFrame(np.array(names, object)[chosen], columns=list("abcd"))
    table[[f"weight_{name}" for name in _TOPOLOGIES]] = odds / odds.sum(axis=1, keepdims=True)
    table[[f"log_likelihood_{name}" for name in _TOPOLOGIES]] = logs
    table[["complete_sites", "converged"]] = found[:, :2].astype(int)
    notes = list(alignment.warnings)
    if n := int((found[:, 0] == 0).sum()):
        notes.append(f"No weights for {counted(n, 'quartet')}: no column has a base in all four.")
    if n := int((found[:, 1] == 0).sum()):
        notes.append(f"{counted(n, 'quartet')} did not converge. Raise `max_iterations`.")
    if names_path:
        write_file(names_path, names_text(plain))
        notes.append(
            f"wQFM knows no quotes, so the weights have plain names for {listed(renamed, 3)}. "
            f"{display_name(names_path)} maps them back."
        )
    if output:
        write_file(output, tsv_text(table))
    if weights:
        labels = [plain[name] for name in names]
        write_file(weights, _weights_text(table, chosen, labels, weights_format or "wqfm"))
    return table, notes


def quartets(
    alignment: Any,
    model: str,
    *,
    sample: int | None = None,
    jobs: int | None = None,
    output: PathLike | None = None,
    weights: PathLike | None = None,
    weights_format: str | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Fit the three topologies of every quartet, or of a seeded `sample`: one row for each.

    A topology's weight is its share of the three likelihoods. `output` takes the table, and
    `weights` the text that wQFM reads, or wQMC with `weights_format="wqmc"`. If names must be
    made plain for wQFM, `weights` + ".names.tsv" maps them back. Other keywords are
    spec keys, such as `rates`, `starts` and `seed`.
    """
    keys |= {"alignment": alignment, "model": model}
    table, notes = run_quartets(keys, sample, jobs, output, weights, weights_format, silent)
    for text in notes:
        warnings.warn(text, EmparWarning, stacklevel=2)
    return table
