"""Settings as the user gave them: by flags, or in Galaxy's form."""

from collections.abc import Iterable

import click

from ..errors import SettingNamer

#: The labels of the fields in Galaxy's tools.
LABELS = {
    "tree": "Tree",
    "model": "Model",
    "alphabet": "Sequences are",
    "profiles": "Site profiles",
    "rates": "Rates",
    "rate_classes": "Gamma classes",
    "class_composition": "Composition by rate class",
    "lineages": "Lineages",
    "pooling": "Pooling",
    "groups": "Groups",
    "shift_level": "Level for shifts",
    "partitions": "Partitions",
    "linked": "Linked partitions",
    "resample": "Support draws",
    "gene_trees": "Also search each locus",
    "constraint": "Constraint",
    "search": "Search for a better tree",
    "support": "Replicates for branch support",
    "support_method": "Kind of support",
    "artefact_test": "Simulations for the artefact test",
    "starts": "Starting points",
    "tolerance": "Tolerance",
    "max_iterations": "Most iterations for one start",
    "seed": "Random seed",
    "initial": "Start from",
    "which_tree": "Which tree",
    "outgroup": "Outgroup",
    "prune": "Keep only the taxa that the tree and the alignment share",
    "taxon_names": "Taxon names",
    "copies": "Several copies in a locus",
    "gaps": "Gaps",
    "dots": "A dot in the alignment means",
    "sites": "Sites",
    "constant_sites": "Constant sites left out",
    "covariance": "Standard errors from",
    "test_against": "Test each branch against",
    "bootstrap": "Bootstrap replicates",
    "cross_validation": "Cross-validation folds",
    "adequacy": "Replicates for the test of fit",
    "ancestral": "Reconstruct ancestral sequences",
    "plot": "Show",
    "edge": "Branch",
    "plain": "Plain names",
    "partition": "Partition",
    "collapse": "Collapse branches with support under",
    "labels": "Labels of inner nodes",
    "locus": "Locus",
    "node": "Ancestor",
    "clades": "Names of clades",
    "size": "Size",
    "marks": "Marks",
    "gc": "GC target",
    "gamma_shape": "Gamma shape",
    "invariant_proportion": "Share of invariant sites",
}
#: The options whose text does not start with their value.
OPTION_LABELS = {
    ("rates", "uniform"): "One rate for all sites",
    ("rates", "invariant+gamma"): "Invariant sites and gamma",
    ("partitions", "loci+codon"): "Loci and their codon positions",
    ("partitions", "charsets"): "The charsets in the alignment's NEXUS file",
    ("gaps", "missing"): "Treat as unknown",
    ("dots", "auto"): "What the file's format says",
    ("dots", "match"): "As in the first sequence",
    ("dots", "unknown"): "An unknown base or amino acid",
    ("covariance", "auto"): "The observed information, approximated for large trees",
    ("covariance", "observed"): "The observed information, at any size",
    ("covariance", "expected"): "The expected information",
    ("covariance", "none"): "No standard errors",
}


def in_labels(key: str, value: str | None) -> str | None:
    """A setting as Galaxy's form shows it; None if the form has no such field."""
    if key not in LABELS:
        return None
    if value is None:
        return f'"{LABELS[key]}"'
    plain = {"true": "Yes", "false": "No"}.get(value, value[0].upper() + value[1:])
    return f'"{LABELS[key]}: {OPTION_LABELS.get((key, value), plain)}"'


def in_flags(commands: Iterable[click.Command]) -> SettingNamer:
    """Names settings by the options and arguments of the last of `commands` that has the key."""
    parameters = {each.name: each for command in commands for each in command.params}

    def namer(key: str, value: str | None) -> str | None:
        parameter = parameters.get(key)
        if not isinstance(parameter, click.Option):
            return None if parameter is None else f"the {key} {value}" if value else key.upper()
        flag = parameter.opts[-1]
        if value == "false":
            return (
                f"`{parameter.secondary_opts[0]}`" if parameter.secondary_opts else f"no `{flag}`"
            )
        return f"`{flag}`" if value in (None, "true") else f"`{flag} {value}`"

    return namer
