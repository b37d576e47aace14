"""Simulate and refit one cell of a study, with the package's own simulator, search and tests.

A finished cell is saved, so a study that is run again goes on from where it stopped.
"""

import argparse
import io
import time
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from empar_cfg.core.em.starts import fit_by_em
from empar_cfg.core.fitting.fit import fit_of_em
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import working
from empar_cfg.core.models.derived import BRANCH_LENGTH
from empar_cfg.core.models.identifiability import diagonal_largest
from empar_cfg.core.models.lengths import branch_lengths
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.simulation import draw_alignment, random_process
from empar_cfg.core.optimiser.lbfgs import Effort
from empar_cfg.core.tree import build_tree
from empar_cfg.dataset.diagnostics import reliable_intervals
from empar_cfg.outputs import write_file
from empar_cfg.spec.schema import rules
from empar_cfg.stats.edge_variances import edge_blocks
from empar_cfg.stats.errors import standard_errors
from empar_cfg.stats.wald import wald_tests
from empar_cfg.workflows.parallel import outcomes

QUARTET = build_tree([[1, 2, 3], [], [], [4, 5], [], []], "012345")[0]
SIX_TAXA = build_tree([[1, 2, 3], [4, 5], [6, 7], [8, 9], *[[]] * 6], "0123456789")[0]
#: Each shape's tree, and its edges' lengths as multiples of the cell's length.
SHAPES = {
    "balanced": (QUARTET, [1, 1, 1, 1, 1]),
    "inner-half": (QUARTET, [1, 1, 0.5, 1, 1]),
    "inner-double": (QUARTET, [0.5, 0.5, 1, 0.5, 0.5]),
    "uneven": (QUARTET, [1 / 3, 1, 1 / 2, 2 / 3, 5 / 6]),
    "six-taxa": (SIX_TAXA, [1] * 9),
}


@dataclass(frozen=True)
class Cell:
    shape: str
    model: str
    sites: int
    length: float
    replicates: int

    def __str__(self):
        return f"{self.shape}-{self.model}-{self.sites}-{self.length:g}-{self.replicates}"

    @property
    def lengths(self):
        return self.length * np.array(SHAPES[self.shape][1])

    @property
    def inner(self):
        return np.array([bool(children) for children in SHAPES[self.shape][0].children[1:]])


def run_cell(cell):
    """Arrays of (replicates, edges). Each replicate has its own true matrices."""
    tree, model, rows = SHAPES[cell.shape][0], Model.named(cell.model), []
    random, every = (
        np.random.default_rng(zlib.crc32(str(cell).encode())),
        np.ones(tree.n_edges, bool),
    )
    with working(1) as workers:
        for index in range(cell.replicates):
            truth = random_process(model, cell.lengths, random)
            data = partitioned(tree, draw_alignment(tree, truth, cell.sites, random), workers)
            fit = fit_by_em(
                data.patterns, model, Effort(rules()["starts"]["default"], seed=index), workers
            )
            errors = standard_errors(fit_of_em(data, fit), ~every, "observed", workers)
            found = errors.matrices
            blocks = edge_blocks(found["covariance"], *truth.edge_parameters.shape)
            row = wald_tests(fit.process, truth, every, blocks, found["edge_information"])
            row["length"] = branch_lengths(fit.process)
            row["error"] = errors.derived[0, BRANCH_LENGTH, 1:]
            row["variance"] = np.einsum("eii->e", blocks) / blocks.shape[1]
            row["combined_variance"] = found["combined_variance"]
            row["trusted"] = reliable_intervals(row["length"], row["error"], cell.sites)
            row["trusted"] &= diagonal_largest(fit.process.matrices)
            row["relabelled"], row["boundary"] = bool(fit.relabelled), fit.at_boundary.any()
            rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def run_cells(cells, folder, jobs):
    """Each cell's arrays. Prints the time taken by those that were not yet done."""
    store = folder / "cells"
    store.mkdir(parents=True, exist_ok=True)
    waiting = [cell for cell in dict.fromkeys(cells) if not (store / f"{cell}.npz").exists()]
    started = time.perf_counter()
    for cell, arrays in outcomes(run_cell, ((cell, cell) for cell in waiting), jobs):
        if isinstance(arrays, BaseException):
            raise arrays
        stream = io.BytesIO()
        np.savez_compressed(stream, **arrays)
        write_file(store / f"{cell}.npz", stream.getvalue())
    fits, seconds = sum(cell.replicates for cell in waiting), time.perf_counter() - started
    print(
        f"{len(waiting)} new cells of {len(set(cells))}: {fits:,} fits in {seconds:.0f} s",
        flush=True,
    )
    return {cell: dict(np.load(store / f"{cell}.npz")) for cell in cells}


def arguments(description, folder):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--output", type=Path, default=Path("build") / folder)
    parser.add_argument("--quick", action="store_true", help="few replicates and few lengths")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    return parser
