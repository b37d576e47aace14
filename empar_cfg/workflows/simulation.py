"""Simulate an alignment, from a tree with branch lengths or from a result."""

import numbers
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core.alphabet import DNA, PROTEIN
from ..core.arrays import Floats, Integers
from ..core.likelihood.classes import Classes
from ..core.models.amino_acid_tables import TABLES
from ..core.models.gamma import MAX_SHAPE, MIN_SHAPE
from ..core.models.model import Model
from ..core.models.simulation import MAX_LENGTH, draw_alignment, random_process
from ..core.models.tree_model import TreeModel
from ..core.tree import Tree
from ..dataset.assembly import Values, assemble
from ..dataset.diagnostics import has_free_edges
from ..dataset.model_values import model_values, process_values
from ..dataset.naming import with_own_names
from ..dataset.process import model_of, process_of, stored_classes, tree_of
from ..dataset.provenance import provenance
from ..dataset.storage import as_dataset, paths_behind, save
from ..dataset.variables import PROCESS_VARIABLES
from ..errors import InputError, did_you_mean, listed, quoted
from ..files import File, PathLike, read_file
from ..inputs.memory import refuse_beyond_memory
from ..inputs.names import tip_labels
from ..inputs.records import check_dimensions
from ..inputs.topology import prepare
from ..inputs.trees import choose_tree, read_trees
from ..outputs import check_outputs, write_file
from ..spec.reading import Draft
from ..spec.resolved import dump, is_newick_text, resolve
from ..views.text_formats import fasta_text


def _check_range(name: str, value: Any, low: float, high: float, whole: bool = False) -> None:
    """Refuse an argument that is not a number from `low` to `high`."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        what = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {what} from {low:,} to {high:,}, not {quoted(value)}")


def _model(name: Any, shape: Any, proportion: Any, rate_classes: Any) -> Model:
    """Checked by the spec's own rules."""
    if name in (None, "auto"):
        raise InputError(
            "simulating from a tree needs a model: JC69, K80, K81, SSM, GMM, HKY or GTR for DNA, "
            "or a table for proteins, such as LG"
        )
    if shape is not None:
        _check_range("gamma_shape", shape, MIN_SHAPE, MAX_SHAPE)
    elif rate_classes is not None:
        raise InputError("`rate_classes` applies only with `gamma_shape`")
    if proportion is not None:
        _check_range("invariant_proportion", proportion, 0, 0.99)
    parts = {"invariant": proportion, "gamma": shape}
    rates = "+".join(word for word, value in parts.items() if value is not None)
    values = {"tree": "-", "alignment": "-", "model": name, "rates": rates or "uniform"}
    spec = resolve(Draft(values | ({} if rate_classes is None else {"rate_classes": rate_classes})))
    return Model.named(
        spec["model"],
        spec["rates"],
        spec["rate_classes"],
        lineages=spec["lineages"],
        alphabet=PROTEIN if spec["model"] in TABLES else DNA,
    )


def _tree_with_lengths(file: File, which: Any, variable_share: float) -> tuple[Tree, Floats]:
    """The tree to simulate on, and its branch lengths, which must all be given."""
    written = choose_tree(read_trees(file), which)
    topology = prepare(written, tip_labels(written), None)
    longest = MAX_LENGTH * variable_share
    wrong = np.flatnonzero(~((topology.lengths >= 0) & (topology.lengths <= longest)))
    if len(wrong):
        edges = listed(topology.tree.names[edge + 1] for edge in wrong)
        raise InputError(f"{file.name}: edge {edges} needs a branch length from 0 to {longest:g}")
    return topology.tree, topology.lengths


def _gc_targets(tree: Tree, model: Model, gc: Mapping[str, float]) -> Floats:
    """(edges,): the GC content that each edge drifts towards."""
    if not isinstance(gc, Mapping):
        raise InputError(f"gc maps the names of edges to GC contents; it is not {quoted(gc)}")
    if gc and model.form.has_table:
        raise InputError("`gc` is for DNA; for proteins that drift, simulate from a fit of some")
    if gc and model.form.is_reversible:
        raise InputError(
            f"`gc` needs SSM or GMM: under {model.form.name}, GC content does not drift"
        )
    if gc and not model.form.has_composition:
        raise InputError(f"`gc` needs SSM or GMM: {model.form.name} keeps GC content at one half")
    edges = tree.names[1:]
    for name, target in gc.items():
        if name not in edges:
            raise InputError(f"gc: no edge is named {quoted(name)}{did_you_mean(str(name), edges)}")
        _check_range(f"gc of {quoted(name)}", target, 0.01, 0.99)
    return np.array([gc.get(name, 0.5) for name in edges], float)


def _random_terms(
    model: Model,
    tree: Tree,
    lengths: Floats,
    random: np.random.Generator,
    shape: Any,
    invariant: float,
) -> tuple[Values, Classes]:
    """One random process for all edges: its variables, and its classes of sites.

    A published table keeps its own exchange rates and frequencies.
    """
    tree_model = TreeModel.of_one_regime(model, tree.n_edges)
    terms, groups = np.zeros(len(tree_model.terms.names)), tree_model.terms.groups
    for group, spread in [("exchange", 0.7), ("root", 0.3)]:  # about as uneven as real genes
        terms[groups[group]] = random.normal(0, spread, len(terms[groups[group]]))
    if table := TABLES.get(model.form.name):
        terms[groups["root"]] = np.log(table.frequencies[:-1] / table.frequencies[-1])
    terms[groups["shape"]] = np.log((shape or 1) - MIN_SHAPE + 1e-12)
    terms[groups["invariant"]] = np.log(invariant / (1 - invariant) + 1e-300)
    x, whole = tree_model.joined(np.sqrt(lengths / (1 - invariant)), terms)[None], np.ones(1)
    values = model_values(tree_model, tree, x, ~tree_model.held(whole), whole, [])
    return values, tree_model.classes(x)[0]


def _layout(result: xr.Dataset, length: int) -> Integers:
    """Each new column's partition: codon positions go on in turn, and others keep their shares."""
    numbers = {name: number for number, name in enumerate(result["partition"].values)}
    own = np.array([numbers[name] for name in result["site_partition"].values])
    if len(own) > 3 and (own[3:] == own[:-3]).all():
        return np.resize(own[:3], length)
    order = np.argsort(own, kind="stable")
    return np.asarray(own[np.sort(order[np.arange(length) * len(own) // length])])


def simulate(
    tree: Any,
    model: str | None = None,
    length: int = 1000,
    seed: int = 0,
    *,
    gc: Mapping[str, float] | None = None,
    gamma_shape: float | None = None,
    rate_classes: int | None = None,
    invariant_proportion: float | None = None,
    which_tree: int | str | None = None,
    output: PathLike | None = None,
    parameters: PathLike | None = None,
) -> tuple[dict[str, str], xr.Dataset]:
    """Return a simulated alignment (name to sequence) and the true parameters.

    `tree` is a tree with branch lengths (a path or Newick text), for which random matrices of
    `model` are drawn; `gc` maps edges to the GC content that they drift towards. A table such as
    LG gives proteins, with its own frequencies. Or `tree` is a result (a dataset or its path),
    whose own parameters are used, with any profiles. `output` takes the alignment as FASTA, and
    `parameters` the truth as netCDF.
    """
    _check_range("length", length, 1, 10**9, whole=True)
    _check_range("seed", seed, 0, 2**32 - 1, whole=True)
    taken: list[PathLike] = []
    if isinstance(tree, str) and is_newick_text(tree, Path.cwd()):
        tree = File("the tree text", tree.encode(errors="replace"))
    elif isinstance(tree, str | os.PathLike):
        taken, tree = [tree], read_file(tree)
    result = None if isinstance(tree, File) and not tree.is_netcdf else as_dataset(tree)
    if result is not None and (output or parameters):
        taken += paths_behind(tree, result)
    check_outputs({"fasta": output, "nc": parameters}, taken)

    options = {
        "model": model,
        "gc": gc or None,
        "gamma_shape": gamma_shape,
        "rate_classes": rate_classes,
        "invariant_proportion": invariant_proportion,
        "which_tree": which_tree,
    }
    random = np.random.default_rng(seed)
    if result is None:
        simulated = _model(model, gamma_shape, invariant_proportion, rate_classes)
        share = invariant_proportion or 0.0
        shape, lengths = _tree_with_lengths(tree, which_tree, 1 - share)
        targets = _gc_targets(shape, simulated, gc or {})
        if simulated.edges.has_own_matrices:
            process = random_process(
                simulated, lengths, random, targets, gamma_shape or np.inf, share
            )
            values, one = process_values(shape, process), process.classes()
        else:
            values, one = _random_terms(simulated, shape, lengths, random, gamma_shape, share)
        classes: Iterator[Classes] = iter([one])
    else:
        if extra := [name for name, value in options.items() if value is not None]:
            source = tree.name if isinstance(tree, File) else "the given result"
            raise InputError(f"{source} fixes every parameter, so leave out {listed(extra)}")
        shape, simulated, classes = tree_of(result), model_of(result), stored_classes(result)
        if has_free_edges(result):  # an older result lacks some of the variables
            values = process_values(*process_of(result))
        else:
            values = {name: result[name].values for name in PROCESS_VARIABLES if name in result}
    check_dimensions("length", len(shape.leaves), length)
    refuse_beyond_memory({"simulate fewer sites": (5 * len(shape.leaves) + 40) * length})

    alphabet = simulated.form.alphabet
    if result is None or result.sizes.get("partition", 1) == 1:
        codes = draw_alignment(shape, next(classes), length, random, alphabet)
    else:
        codes, layout = np.empty((len(shape.leaves), length), np.uint8), _layout(result, length)
        for number, own_classes in enumerate(classes):
            if len(own := np.flatnonzero(layout == number)):
                codes[:, own] = draw_alignment(shape, own_classes, len(own), random, alphabet)
        values |= {"site": 1 + np.arange(length), "site_partition": values["partition"][layout]}
    letters = alphabet.letters.encode().ljust(256)
    alignment = {
        name: row.tobytes().translate(letters).decode()
        for name, row in zip(shape.taxa, codes, strict=True)
    }
    settings = {"model": simulated.form.name, "length": int(length), "seed": int(seed)}
    if gc:
        settings["gc"] = {name: float(target) for name, target in gc.items()}
    truth = with_own_names(assemble(simulated, values, dump(settings), provenance()))
    if output:
        write_file(output, fasta_text(alignment.items()))
    if parameters:
        save(truth, parameters)
    return alignment, truth
