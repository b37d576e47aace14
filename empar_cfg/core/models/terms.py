"""The terms: the parameters that all edges of a partition share.

Log rates and log frequencies are linear in the terms, so the parts of a model describe theirs as
design matrices. Every set of logarithms is relative to its last member. What the terms give
for the classes is added to a mixture's own values (`SiteModel.given_logs`).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Floats
from .model import Model

#: The first term is the partition's rate, as a logarithm.
RATE = 0


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms' names, and the design matrices, each of which ends with an axis over the terms."""

    names: list[str]
    groups: dict[str, slice]  # of `names`: rate, exchange, regime, root, and the site model's
    rates: Floats  # (regimes, free entries, terms): log rates, up to a constant
    root: Floats  # (states, terms): log frequencies, up to a constant
    bias: Floats  # (classes, states, terms): each class's log bias towards each state
    invariant_bases: Floats  # (states, terms): as `root`, for the invariant sites
    weights: Floats  # (classes, terms): log weights, up to a constant


@cache
def terms_of(model: Model, n_regimes: int) -> Terms:
    """Collect the terms of a model's parts. Regime 0 is the background."""
    form, regime_names = model.form, model.edges.regime_names(model.form)
    names_by_group = {
        "rate": ["log_rate"],
        "exchange": form.exchange_names,
        "regime": [f"group{r}_{name}" for r in range(1, n_regimes) for name in regime_names],
        "root": [f"root_{name}" for name in form.odds_names],
        **model.sites.term_names(form),
    }
    names, groups = list[str](), {}
    for group, own in names_by_group.items():
        groups[group] = slice(len(names), len(names) + len(own))
        names += own
    picks = {group: np.eye(len(names))[run] for group, run in groups.items()}

    root = form.base_design @ picks["root"]
    background = form.exchange_design @ picks["exchange"]
    # Linked partitions' rates are relative to their own composition too. What is drawn together
    # is then how far each is from equilibrium, so no root can stray far from its own tips.
    if form.is_reversible or model.linked:
        background = background + root[form.arrivals]
    by_regime = picks["regime"].reshape(n_regimes - 1, len(regime_names), len(names))
    rates = [background, *(model.edges.regime_rates(form, background, own) for own in by_regime)]

    invariant_bases = root
    if names_by_group["invariant_bases"]:
        invariant_bases = form.base_design @ picks["invariant_bases"]
    bias = model.sites.bias_design(form, picks["bias"], picks["speed"])
    weights = model.sites.weight_design(picks["weight"])
    return Terms(names, groups, np.array(rates), root, bias, invariant_bases, weights)
