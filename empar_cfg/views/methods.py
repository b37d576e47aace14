"""A paragraph for a paper's methods: what was run, with the model as chosen, and its references."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ..dataset.diagnostics import can_drift, has_errors, has_robust_gc, site_count
from ..dataset.naming import alphabet_name, contrast_name, contrast_states, state_noun
from ..errors import counted
from ..references import REFERENCES
from .answers.tree import usual_model_name
from .answers.wording import joined, some_names
from .specs import has_given_profiles, settings_of

_FORMS = {
    "JC69": "the JC69 model",
    "K80": "the K80 model",
    "K81": "the K81 model",
    "HKY": "the HKY model",
    "GTR": "the general time-reversible model, GTR",
    "SSM": "the strand-symmetric model",
    "GMM": "the general Markov model",
}
_LINEAGES = {
    "shared": "All branches shared one process.",
    "free": "Each branch had a substitution matrix of its own.",
    "pooled": "Each branch had a process of its own, drawn towards a common one by a Gaussian "
    "penalty on its log rates, whose spreads were {spreads}.",
    "grouped": "Each of {groups} of branches, defined beforehand, had its own process.",
    "shifts": "Branches on which a new process starts were sought by stepwise likelihood-ratio "
    "tests, at a family-wise level of {level:g}%.",
}
_SCHEMES = {
    "codon": "by codon position",
    "loci": "by locus",
    "loci+codon": "by locus and codon position",
}
_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "numba": "Numba"}


@dataclass
class _Paragraph:
    """Each method gives the sentences on one topic, and notes the works that they cite."""

    dataset: xr.Dataset
    settings: dict[str, Any]
    cited: set[str] = field(default_factory=set)

    def cite(self, key: str) -> str:
        """A work in brackets, with a space in front; empty if there is none for this key."""
        if key not in REFERENCES:
            return ""
        self.cited.add(key)
        return f" ({REFERENCES[key].short})"

    def data(self) -> Iterator[str]:
        """The program and the alignment."""
        dataset, versions = self.dataset, json.loads(self.dataset.attrs["provenance"])["versions"]
        libraries = [
            f"{name} {versions[key]}" for key, name in _LIBRARIES.items() if key in versions
        ]
        sites = counted(site_count(dataset), f"{alphabet_name(dataset)} site")
        loci = f" in {counted(n, 'locus', 'loci')}" if (n := dataset.sizes.get("locus")) else ""
        yield (
            f"We analysed {counted(dataset.sizes['taxon'], 'taxon', 'taxa')} and {sites}{loci} by "
            f"maximum likelihood with Empar {versions['empar']} ({', '.join(libraries)}; seed "
            f"{self.settings['seed']}), which builds on the method of that name"
            f"{self.cite('Empar')}."
        )
        if self.settings["gaps"] == "drop":
            yield "Columns with a gap or an ambiguity were left out."
        if self.settings["sites"] != "all":
            yield f"Only the columns {self.settings['sites']} were used."
        if "constant_sites" in dataset:
            n_constant = int(dataset["constant_sites"].sum())
            yield f"Of those sites, {n_constant:,} were constant, and were given as counts."

    def partitions(self) -> Iterator[str]:
        """The partitions, and whether they were chosen."""
        scheme = self.dataset.attrs.get("partition_scheme", self.settings.get("partitions"))
        by_auto = "partition_scheme" in self.dataset.attrs
        if n_partitions := self.dataset.sizes.get("partition"):
            how = _SCHEMES.get(str(scheme), "as defined beforehand")
            text = f"Sites were divided {how} into {counted(n_partitions, 'partition')}"
            text += ", a scheme chosen from the data. " if by_auto else ". "
            text += "Partitions had their own rates and processes, with proportional branch lengths"
            is_linked = self.dataset.attrs.get("linked")
            yield text + ("; a penalty drew their processes together." if is_linked else ".")
        elif by_auto:
            yield "Partitions were considered, but did not improve the predicted fit."

    def _form(self) -> str:
        """The substitution model, with its source."""
        name = self.dataset.attrs["model"]
        if name == "GTR" and alphabet_name(self.dataset) == "protein":
            return f"exchange rates fitted about those of LG{self.cite('LG')}"
        text = _FORMS.get(name, f"the {name} exchange rates")
        return text + self.cite(name) + ("" if name in _FORMS else " and fitted frequencies")

    def _sites(self) -> list[str]:
        """How the sites differ."""
        dataset, rates, traits = self.dataset, self.dataset.attrs["rates"], []
        if "gamma" in rates:
            n_classes = self.settings["rate_classes"]
            traits.append(f"{n_classes} gamma-distributed rate classes{self.cite('gamma')}")
        if "invariant" in rates:
            traits.append("a class of invariant sites")
        if dataset.attrs.get("class_composition"):
            traits.append("a composition for each rate class")
        if (n_profiles := dataset.sizes.get("profile", 1)) > 1:
            is_given = has_given_profiles(self.settings)
            source = "given beforehand" if is_given else "learnt from the data"
            traits.append(
                f"a mixture of {n_profiles} site profiles{self.cite('profiles')} {source}"
            )
        return traits or ["one rate for all sites"]

    def model(self) -> Iterator[str]:
        """The model that the result has, and how it was chosen."""
        dataset, lineages = self.dataset, self.dataset.attrs.get("lineages", "free")
        opening = "We used"
        if n_candidates := dataset.sizes.get("candidate"):
            yield (
                f"The model was chosen from {counted(n_candidates, 'candidate')} by their "
                "estimated likelihood on held-out sites, taking the simplest within about one "
                "standard error of the best."
            )
            opening = "The choice was"
        yield f"{opening} {self._form()}, with {joined(self._sites())}."
        n_groups = len(set(dataset["edge_group"].values)) if "edge_group" in dataset else 1
        yield _LINEAGES.get(lineages, f"The lineages were {lineages}.").format(
            spreads="estimated" if self.settings.get("pooling") == "auto" else "fixed",
            groups=counted(n_groups, "group"),
            level=100 * self.settings.get("shift_level", 0),
        )
        if can_drift(dataset):
            axis = ", mainly along one axis learnt from the data" if "drift_axis" in dataset else ""
            yield f"So {state_noun(dataset)} composition could change across the tree{axis}."

    def tree(self) -> Iterator[str]:
        """Where the tree and its root came from."""
        settings, outgroup = self.settings, self.settings["outgroup"]
        text = "The topology was given"
        if n_trees := self.dataset.sizes.get("given_tree"):
            text = f"{n_trees:,} given trees were fitted under that model, and compared by the "
            text += f"approximately unbiased test{self.cite('AU')}. The likeliest is reported"
        if settings.get("search"):
            text = "The tree was sought by nearest-neighbour interchanges, subtree pruning and "
            text += f"regrafting, and a ratchet{self.cite('ratchet')}"
            text += ", under a topological constraint" if settings.get("constraint") else ""
        if outgroup:
            taxa = [outgroup] if isinstance(outgroup, str) else outgroup
            if taxa[0] not in self.dataset.indexes["taxon"]:  # a clade, as a+b
                taxa = [f"the smallest clade with {joined(taxa[0].split('+'))}"]
            text += f", and was rooted on {some_names(taxa)}"
        yield f"{text}."
        if "usual_newick" in self.dataset.attrs:
            yield (
                "For comparison we also searched under a stationary model, "
                f"{usual_model_name(self.dataset)} with gamma rates."
            )
        if "artefact_share" in self.dataset and self.dataset["artefact_share"].notnull():
            yield (
                f"To test whether that model's tree is an artefact, we simulated "
                f"{counted(settings['artefact_test'], 'alignment')} from the fitted model and "
                "tree, and counted how often a search under the stationary model found the same "
                "conflicting splits."
            )

    def support(self) -> Iterator[str]:
        """How the splits were tested."""
        dataset = self.dataset
        if "support" in dataset:
            drawn = "sites"
            if dataset.attrs.get("resampled", self.settings.get("resample")) == "loci":
                drawn = f"loci, and then sites within them{self.cite('resampling loci')}"
            replicates = counted(self.settings["support"], "replicate")
            if "bootstrap_tree" in dataset:
                yield (
                    f"Branch support is the bootstrap{self.cite('bootstrap')}, with a search in "
                    f"each of {replicates} that drew {drawn}."
                )
            else:
                yield (
                    "Branch support is a local test, and not a bootstrap proportion: the share of "
                    f"resampled log-likelihoods{self.cite('RELL')} in which the tree beats all "
                    f"nearby trees that lack the split, in {replicates} that drew {drawn}."
                )
        if "gene_tree" in dataset:
            yield "A gene tree was sought for each locus."
        kinds = [kind for kind in ("gene", "site") if f"{kind}_concordance" in dataset]
        if kinds:
            yield f"We computed {joined(kinds)} concordance factors{self.cite('concordance')}."

    def composition(self) -> Iterator[str]:
        """What is reported of composition, and with which errors."""
        dataset, contrast = self.dataset, contrast_name(self.dataset)
        if alphabet_name(dataset) != "DNA":
            high, low = contrast_states(dataset)
            yield f"We report {contrast} content: the share of {high} among {high} and {low}."
        if "gc_star" in dataset and can_drift(dataset):
            yield (
                f"A branch's {contrast}* is the equilibrium {contrast} content of its process"
                f"{self.cite('equilibrium')}, and its counts of substitutions are those expected "
                f"under the fitted model{self.cite('counts')}."
            )
        if has_errors(dataset):
            method = dataset.attrs.get("covariance_method", "observed")
            source = f"the {method} information"
            if method == "neighbours":
                source = "an approximation to the observed information"
            known = "the tree and the profiles" if "profile" in dataset.dims else "the tree"
            yield f"Standard errors are by the delta method from {source}, with {known} as known."
        if has_robust_gc(dataset):
            yield (
                "A robust 95% interval covers the intervals of two fits with a process for each "
                "branch, one with and one without a trend in composition common to all lineages."
            )

    def checks(self) -> Iterator[str]:
        """The resampling, the tests and the ancestors that the spec asked for."""
        settings = self.settings
        if n_replicates := settings["bootstrap"]:
            yield (
                f"Percentile intervals come from refitting {counted(n_replicates, 'resampling')} "
                "of the sites on that tree."
            )
        if n_folds := settings.get("cross_validation"):
            yield f"Predictive fit was measured by {n_folds}-fold cross-validation."
        if n_simulations := settings.get("adequacy"):
            yield (
                "The model's fit to the taxa's compositions was tested against "
                f"{counted(n_simulations, 'simulated alignment')}{self.cite('adequacy')}."
            )
        if settings["ancestral"]:
            yield f"Ancestral states are marginal posterior estimates{self.cite('ancestors')}."


def methods_parts(dataset: xr.Dataset) -> tuple[str, list[str]]:
    """The paragraph, and its references in alphabetical order."""
    said = _Paragraph(dataset, settings_of(dataset))
    topics = said.data, said.partitions, said.model, said.tree, said.support, said.composition
    text = " ".join(sentence for topic in (*topics, said.checks) for sentence in topic())
    return text, sorted(REFERENCES[key].full for key in said.cited)


def methods_text(dataset: xr.Dataset) -> str:
    """The paragraph on one line, ready to paste, and then a line for each reference."""
    text, references = methods_parts(dataset)
    return "\n".join([text, "", "References", *references]) + "\n"
