"""Parameters to start from or to test against: an earlier result, or a `.dat` file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.models.forms import FORMS
from ..core.models.model import Model
from ..core.tree import Tree
from ..errors import InputError, listed, quoted
from ..files import File, text_of

if TYPE_CHECKING:
    from ..core.models.process import Process


@dataclass(frozen=True, eq=False)
class Parameters:
    """A process on a tree, and where it came from."""

    source: str
    tree: Tree
    process: "Process"
    positional: bool = False  # from a file that names no taxa
    estimated: bool = False  # from a fit, not a simulated truth
    averaged: bool = False  # over partitions or classes that each have their own process


def _numbers(source: str, text: str) -> list[tuple[int, list[float]]]:
    """The numbers on each line of a text, with the line's own number."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if words := line.split():
                rows.append((number, [float(word) for word in words]))
        except ValueError:
            raise InputError(
                f"{source}:{number}: is neither a result nor a .dat file: "
                f"{quoted(line)} is not numbers"
            ) from None
    return rows


def _read_dat(file: File, trees: list[Tree]) -> Parameters:
    """A `.dat` file names no taxa: it belongs to the first of `trees` with its number of edges."""
    # A process needs Numba, which is slow to import, and `check` rarely needs one.
    from ..core.models.process import Process

    (first, header), *rows = _numbers(file.name, text_of(file))
    if len(header) != 2 or header[0] != 4:
        raise InputError(f"{file.name}:{first}: a .dat file starts with 4 and the number of edges")
    tree = next((tree for tree in trees if tree.n_edges == header[1]), None)
    if tree is None:
        raise InputError(
            f"{file.name}:{first}: has {header[1]:g} edges, and the tree has {trees[0].n_edges}"
        )
    for number, row in rows:
        if len(row) != 4 or not (min(row) >= 0 and abs(sum(row) - 1) < 1e-3):
            raise InputError(f"{file.name}:{number}: expected four probabilities that sum to 1")
    if len(rows) != 1 + 4 * tree.n_edges:
        raise InputError(
            f"{file.name}: has {len(rows)} rows of probabilities, and {tree.n_edges} edges with "
            f"the root need {1 + 4 * tree.n_edges}"
        )
    values = np.array([row for _, row in rows])
    values /= values.sum(axis=1, keepdims=True)
    process = Process.uniform(FORMS["GMM"], values[1:].reshape(-1, 4, 4), values[0])
    return Parameters(file.name, tree, process, positional=True)


def _of_result(given: Any) -> Parameters:
    """From a result: a dataset, a path or a file."""
    # xarray is slow to import, and `check` rarely needs it.
    from ..dataset.process import process_of
    from ..dataset.storage import as_dataset

    source = given.name if isinstance(given, File) else "the given result"
    dataset = as_dataset(given)
    averaged = "partition" in dataset.dims or bool(dataset.attrs.get("class_composition"))
    estimated = "log_likelihood" in dataset
    return Parameters(source, *process_of(dataset), estimated=estimated, averaged=averaged)


def read_parameters(given: Any, trees: list[Tree]) -> Parameters:
    """`trees` are the fitted tree, then the tree as written."""
    is_dat = isinstance(given, File) and not given.is_netcdf
    found = _read_dat(given, trees) if is_dat else _of_result(given)
    if missing := sorted(set(trees[0].taxa) - set(found.tree.taxa)):
        raise InputError(f"{found.source}: has no parameters for {listed(missing)}")
    return found


def check_testable(model: Model, given: Parameters) -> None:
    """Refuse to test a fit against parameters that its model cannot take."""
    if given.averaged:
        raise InputError(
            f"{given.source}: cannot be tested against: with partitions or class composition, "
            "an edge has no single matrix"
        )
    if bool(model.sites.gamma_classes) != bool(given.process.model.sites.gamma_classes):
        raise InputError(
            f"{given.source}: cannot be tested against: under gamma rates the parameters are "
            "rates, not probabilities, so both sides must have gamma rates, or neither"
        )
    matrices = given.process.matrices
    gaps = np.abs(model.form.tie(matrices) - matrices).max(axis=(1, 2))
    if gaps.max() > 1e-4:
        raise InputError(
            f"{given.source}: matrix {gaps.argmax() + 1} does not have the form of "
            f"{model.form.name}; fit a model that includes it, such as GMM"
        )
