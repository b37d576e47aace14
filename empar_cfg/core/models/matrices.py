"""From an expansion's generators to its matrices, and a gradient back, by the quicker method.

A form with a table has reversible generators and many states, so it takes eigenvectors
(spectral.py), one profile at a time. All others take a series (exponential.py).
"""

from collections.abc import Callable

import numpy as np

from ..arrays import FLOOR, Floats, aligned
from ..machine.llvm_vectors import States
from ..machine.threads import Workers, runs
from . import exponential, spectral
from .expansion import Expansion
from .model import Model

_NO_SPECTRA = np.empty((0,) * 5)


def new_spectra(model: Model, n_rows: int, n_spectra: int) -> Floats:
    """Room for `n_spectra` in each row and profile, if the model's form takes any."""
    if not model.form.has_table:
        return _NO_SPECTRA
    n_states, n_profiles = model.form.n_states, len(model.sites.mixture)
    return aligned((n_rows, n_profiles, n_spectra, n_states + spectral.EXTRA_ROWS, n_states), float)


def _each_profile(
    steps: Expansion, do: Callable[[int, int, slice, Floats], None], workers: Workers | None
) -> None:
    """Call `do` with each row, each profile, that profile's classes, and some scratch."""
    (n_rows, n_profiles), n_states = steps.spectra.shape[:2], steps.spectra.shape[-1]
    n_rates, workers = steps.generators.shape[1] // n_profiles, workers or Workers()

    def do_run(run: slice) -> None:
        scratch = aligned((spectral.SCRATCH_MATRICES, n_states, n_states), float)
        for number in range(run.start, run.stop):
            row, profile = divmod(number, n_profiles)
            do(row, profile, slice(profile * n_rates, (profile + 1) * n_rates), scratch)

    workers.map(do_run, runs(n_rows * n_profiles, workers.count))


def exponentiate(
    states: States, steps: Expansion, matrices: Floats, workers: Workers | None
) -> None:
    """Fill `matrices`, and any spectra of `steps`, from its generators."""
    if not steps.spectra.size:
        in_a_row = -1, len(states), len(states)
        exponential.exponentiate(
            states, steps.generators.reshape(in_a_row), FLOOR, matrices.reshape(in_a_row)
        )
        return

    def of_profile(row: int, profile: int, classes: slice, scratch: Floats) -> None:
        generators, spectra = steps.generators[row, classes], steps.spectra[row, profile]
        spectral.exponentiate(states, generators, spectra, scratch, matrices[row, classes])

    _each_profile(steps, of_profile, workers)


def differentiate(
    states: States, steps: Expansion, by_matrix: Floats, workers: Workers | None
) -> None:
    """Fill `steps.by_generator`, from the gradient in the matrices that `exponentiate` made."""
    if not steps.spectra.size:
        in_a_row = -1, len(states), len(states)
        generators, out = steps.generators.reshape(in_a_row), steps.by_generator.reshape(in_a_row)
        exponential.differentiate(states, generators, by_matrix.reshape(in_a_row), out)
        return

    def of_profile(row: int, profile: int, classes: slice, scratch: Floats) -> None:
        generators, spectra = steps.generators[row, classes], steps.spectra[row, profile]
        given, out = by_matrix[row, classes], steps.by_generator[row, classes]
        spectral.differentiate(states, generators, spectra, given, scratch, out)

    _each_profile(steps, of_profile, workers)
