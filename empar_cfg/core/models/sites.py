"""The site model: which classes of sites there are, with what weight, rate and composition."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .forms import Form
from .gamma import MIN_SHAPE

#: Where a fit starts, as terms: a gamma shape of about 1, and a fifth of the sites invariant.
STARTING_TERMS = {"shape": 0.0, "invariant": -1.5}
#: Those terms are brought within these limits when they pass to another model, since the
#: likelihood is too flat in them further out to steer by.
MOVABLE_RANGES = {"shape": (np.log(5 * MIN_SHAPE), 4.0), "invariant": (-4.0, 4.0)}


_LEAST_SHARE = 1e-8  # of a state in a given profile, beside its mean


@dataclass(frozen=True)
class SiteClass:
    """One profile of a mixture. Its weight and its rate are where a fit starts.

    The `profile` (a number for each state) multiplies the composition that the partition's sites
    have in common, at the root and in every substitution. None is a profile that is to be learnt.
    """

    weight: float = 1.0
    rate: float = 1.0
    profile: tuple[float, ...] | None = None


#: The spec's `profiles`: how many to learn, or the profiles themselves.
Profiles = int | tuple[SiteClass, ...]


@dataclass(frozen=True)
class SiteModel:
    """The classes of sites: each profile of the `mixture` at each gamma rate, and maybe invariant
    sites. With `class_composition` each rate has a fitted composition bias instead.
    """

    gamma_classes: int = 0
    invariant: bool = False
    class_composition: bool = False
    mixture: tuple[SiteClass, ...] = (SiteClass(),)

    @classmethod
    def named(
        cls,
        rates: str,
        rate_classes: int = 4,
        class_composition: bool = False,
        profiles: Profiles = 1,
    ) -> "SiteModel":
        """The site model of a spec's keys."""
        gamma_classes = rate_classes if "gamma" in rates else 0
        mixture = (SiteClass(),) * profiles if isinstance(profiles, int) else profiles
        return cls(gamma_classes, "invariant" in rates, class_composition, mixture)

    @property
    def has_profiles(self) -> bool:
        """Whether the sites are a mixture of several profiles."""
        return len(self.mixture) > 1

    @property
    def learns_profiles(self) -> bool:
        """Whether it has profiles whose compositions are not given."""
        return self.has_profiles and self.mixture[0].profile is None

    @property
    def rates(self) -> str:
        """The value of `rates` in a spec."""
        if self.gamma_classes:
            return "invariant+gamma" if self.invariant else "gamma"
        return "invariant" if self.invariant else "uniform"

    @property
    def n_rates(self) -> int:
        """The number of classes that each of the mixture is parted into, by rate."""
        return max(self.gamma_classes, 1)

    @property
    def n_classes(self) -> int:
        """The number of classes of sites that can change."""
        return len(self.mixture) * self.n_rates

    def term_names(self, form: Form) -> dict[str, list[str]]:
        """This part's terms, in named groups. A group that it does not have is empty."""
        names: dict[str, list[str]] = {
            group: [] for group in ("bias", "speed", "shape", "invariant", "invariant_bases")
        }
        if self.class_composition:
            numbers = range(1, self.n_classes)
            names["bias"] = [f"class{k}_{odds}" for k in numbers for odds in form.odds_names]
            names["speed"] = [f"class_speed{k}" for k in numbers[:-1]]
        if self.gamma_classes:
            names["shape"] = ["gamma_shape"]
        if self.invariant:
            names["invariant"] = ["invariant_proportion"]
        if self.invariant and not form.is_reversible:
            names["invariant_bases"] = [f"invariant_{odds}" for odds in form.odds_names]
        return names

    def given_logs(self, n_states: int) -> tuple[Floats, Floats]:
        """The mixture's own log weights (classes,) and log biases (classes, states).

        A class's rate is a bias towards all states alike.
        """
        weights = np.array([each.weight for each in self.mixture])
        rates = np.array([[each.rate] for each in self.mixture])
        profiles = np.array([each.profile or (1.0,) * n_states for each in self.mixture])
        biases = rates * np.maximum(profiles / profiles.mean(axis=1, keepdims=True), _LEAST_SHARE)
        return np.log(weights).repeat(self.n_rates), np.log(biases).repeat(self.n_rates, axis=0)

    def bias_design(self, form: Form, bias_terms: Floats, speed_terms: Floats) -> Floats:
        """(classes, states, terms): each class's log bias towards each state.

        The last two arguments are (group's terms, all terms), and pick out their groups.
        """
        n_classes, n_terms = self.n_classes, bias_terms.shape[1]
        design = np.zeros((n_classes, form.n_states, n_terms))
        if not self.class_composition:
            return design
        design[:-1] = form.base_design @ bias_terms.reshape(n_classes - 1, -1, n_terms)
        design -= design.mean(axis=0)
        design -= design.mean(axis=1, keepdims=True)
        # A bias changes its class's speed too. The partition's rate and the gamma shape can undo
        # about a straight line of that, so the higher orthogonal polynomials are left free.
        powers = np.vander(np.linspace(-1, 1, n_classes), increasing=True)
        curves = np.linalg.qr(powers)[0][:, 2:]
        return design + (curves @ speed_terms)[:, None]
