"""The parameters that all edges of a partition share, as linear terms in logarithms."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..arrays import STATES, Floats
from .forms import Model
from .free import Family

#: The first term is the partition's rate, as a logarithm.
RATE = 0


@dataclass(frozen=True)
class Kind:
    """A model, apart from any tree."""

    family: Family
    lineages: str = "free"
    class_composition: bool = False

    @property
    def has_root(self) -> bool:
        """Whether the two edges at a root of degree 2 can be told apart."""
        return self.family.model.drifts and self.lineages != "free"

    @property
    def label(self) -> str:
        form = self.family.model
        words = [form.name, *[self.lineages] * (form.exchanges is None), self.family.rates]
        return " ".join(words + ["class_composition"] * self.class_composition)


@dataclass(frozen=True, eq=False)
class Terms:
    """Each array ends with an axis over the terms. Entries are the form's free ones."""

    names: list[str]
    runs: dict[str, slice]
    rates: Floats  # (regimes, entries, terms): log rates, up to a constant
    root: Floats  # (4, terms): log frequencies, up to a constant
    tilt: Floats  # (classes, 4, terms): a class's pull towards each base
    fixed: Floats  # (4, terms): as `root`, for the invariant sites

    @cached_property
    def design(self) -> Floats:
        """(logs, terms): the regimes' rates, then each class's tilt and root."""
        of_classes = np.concatenate([self.tilt, self.root + self.tilt], axis=1)
        return np.vstack([*self.rates, *of_classes])


@cache
def deviations(form: Model) -> Floats:
    """(entries - 1, entries): orthonormal ways for an edge to differ, other than in its length.

    The first `len(form.root_basis)` change the pull towards a base, and the very first that
    towards G and C together; the rest leave it alone.
    """
    arrivals = form.root_labels[[j for _, j in form.free]]
    bases = arrivals == np.arange(len(form.root_basis))[:, None]
    candidates = np.vstack(
        [np.ones(len(arrivals)), np.isin(arrivals, form.root_labels[1:3]), bases]
    )
    found = np.empty((0, len(arrivals)))
    for vector in [*candidates, *np.eye(len(arrivals))]:
        rest = vector - vector @ found.T @ found
        if rest @ rest > 1e-9:
            found = np.vstack([found, rest / np.linalg.norm(rest)])
    return found[1:]


@cache
def terms_of(kind: Kind, n_regimes: int) -> Terms:
    """Every set of logarithms is relative to its last member."""
    family, form = kind.family, kind.family.model
    n_classes, n_bases, stationary = (
        family.layout[0],
        len(form.root_basis),
        form.exchanges is not None,
    )
    labels = np.arange(len(form.free)) if form.exchanges is None else form.exchanges
    entries = [">-"[stationary].join(STATES[i] for i in pair) for pair in form.free]
    *others, last = [entries[labels.tolist().index(each)] for each in range(labels.max() + 1)]
    exchanges = [f"log({entry}/{last})" for entry in others]
    last = STATES[form.root_labels.argmax()]
    odds = [f"log({base}/{last})" for base in STATES[:n_bases]]
    grouped, shifting = kind.lineages == "grouped", kind.lineages == "shifts"
    tilted = range(n_classes - 1 if kind.class_composition else 0)
    groups = {
        "rate": ["log_rate"],
        "exchange": exchanges,
        "regime": [
            f"group{regime}_{name}"
            for regime in range(1, n_regimes)
            for name in (exchanges if grouped else odds)
        ],
        "root": [f"root_{name}" for name in odds],
        "tilt": [f"class{k + 1}_{name}" for k in tilted for name in odds],
        "speed": [f"class_speed{k}" for k in tilted[1:]],
        "shape": ["gamma_shape"] * bool(family.gamma_classes),
        "share": ["invariant_proportion"] * family.invariant,
        "fixed": [f"invariant_{name}" for name in odds] * (family.invariant and not stationary),
    }
    names, runs = list[str](), {}
    for group, own in groups.items():
        runs[group] = slice(len(names), len(names) + len(own))
        names += own
    pick = {group: np.eye(len(names))[run] for group, run in runs.items()}

    bases = (form.root_labels[:, None] == np.arange(n_bases)).astype(float)
    pulls, root = bases[[j for _, j in form.free]], bases @ pick["root"]
    marks = (labels[:, None] == np.arange(labels.max())).astype(float)
    background = marks @ pick["exchange"] + stationary * pulls @ pick["root"]
    rates = np.tile(background, (n_regimes, 1, 1))
    if n_regimes > 1:
        moved = pick["regime"].reshape(n_regimes - 1, -1, len(names))
        rates[1:] = background + pulls @ moved if shifting else marks @ moved
    tilt = np.zeros((n_classes, 4, len(names)))
    if kind.class_composition:
        tilt[:-1] = bases @ pick["tilt"].reshape(n_classes - 1, n_bases, -1)
        tilt -= tilt.mean(axis=0)
        tilt -= tilt.mean(axis=1, keepdims=True)
        # A tilt changes a class's speed too. What the shape cannot undo of that is left free.
        bends = np.linalg.qr(np.vander(np.linspace(-1, 1, n_classes), increasing=True))[0][:, 2:]
        tilt += (bends @ pick["speed"])[:, None]
    return Terms(names, runs, rates, root, tilt, bases @ pick["fixed"] if groups["fixed"] else root)
