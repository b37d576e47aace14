"""The terms: the parameters that all edges of a partition share.

Log rates and log frequencies are linear in the terms, so the parts of a model describe theirs as
design matrices. Every set of logarithms is relative to its last member.

A partition's own terms come first. After them come the learnt terms, which are many and which all
partitions have in common: the weights and the compositions of site profiles, and what is added to
a table of exchange rates. A logarithm has at most one of those added to it, so they need no design.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Floats, Integers
from .model import Model

#: The first term is the partition's rate, as a logarithm.
RATE = 0
#: Where a model lacks some term, this stands for its place.
ABSENT = -1


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms' names, and the designs, each of which ends with an axis over the own terms."""

    names: list[str]
    groups: dict[str, slice]  # of `names`: rate, exchange, regime, root, and the site model's
    n_own: int  # the terms before the learnt ones
    rates: Floats  # (regimes, free entries, terms): log rates, up to a constant
    root: Floats  # (states, terms): log frequencies, up to a constant
    bias: Floats  # (classes, states, terms): each class's log bias towards each state
    invariant_bases: Floats  # (states, terms): as `root`, for the invariant sites
    # The place of the learnt term that is added to each logarithm, or ABSENT:
    learnt_weight: Integers  # (classes,)
    learnt_bias: Integers  # (classes, states)
    learnt_rate: Integers  # (free entries,)


def _learnt_numbers(model: Model) -> dict[str, Integers]:
    """For each group of learnt terms, which of them goes with each logarithm; ABSENT for none.

    A profile that is learnt has a term for each state, and one that is given has one for its speed.
    """
    form, sites = model.form, model.sites
    profile = np.arange(len(sites.mixture)).repeat(sites.n_rates)
    of_state = form.root_labels if sites.learns_profiles else np.zeros(form.n_states, np.int64)
    of_bias = profile[:, None] * (of_state.max() + 1) + of_state
    of_rate = form.learnt_exchanges
    return {
        "weight": np.where(sites.has_profiles, profile, ABSENT),
        "profile": np.where(sites.has_profiles, of_bias, ABSENT),
        "table": np.full(len(form.free), ABSENT) if of_rate is None else of_rate,
    }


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
    n_own, numbers = sum(map(len, names_by_group.values())), _learnt_numbers(model)
    for group, own_numbers in numbers.items():
        names_by_group[group] = [f"{group}{number + 1}" for number in range(own_numbers.max() + 1)]
    names, groups = list[str](), {}
    for group, own in names_by_group.items():
        groups[group] = slice(len(names), len(names) + len(own))
        names += own
    picks = {group: np.eye(n_own)[run] for group, run in groups.items()}

    root = form.base_design @ picks["root"]
    background = form.exchange_design @ picks["exchange"]
    # Linked partitions' rates are relative to their own composition too. What is drawn together
    # is then how far each is from equilibrium, so no root can stray far from its own tips.
    if form.is_reversible or model.linked:
        background = background + root[form.arrivals]
    by_regime = picks["regime"].reshape(n_regimes - 1, len(regime_names), n_own)
    rates = [background, *(model.edges.regime_rates(form, background, own) for own in by_regime)]

    invariant_bases = root
    if names_by_group["invariant_bases"]:
        invariant_bases = form.base_design @ picks["invariant_bases"]
    bias = model.sites.bias_design(form, picks["bias"], picks["speed"])
    places = [
        np.where(own == ABSENT, ABSENT, own + groups[key].start) for key, own in numbers.items()
    ]
    return Terms(names, groups, n_own, np.array(rates), root, bias, invariant_bases, *places)
