"""The names of the export formats and plots, apart from their slow imports."""

from ..errors import InputError, did_you_mean, quoted

TREE_FORMATS = ("newick", "nexus")
TABLE_FORMATS = ("edges", "nodes", "partitions", "loci", "candidates", "parameters", "names")
_OTHER_FORMATS = ("html", "spec", "dat", "cov", "ancestral")
TEXT_FORMATS = (*TREE_FORMATS, "gene-trees", *TABLE_FORMATS, *_OTHER_FORMATS)
PICTURE_FORMATS = ("png", "svg", "pdf")
PLOTS = ("tree", "matrix", "composition", "convergence", "correlation", "loci")
LENGTHS = ("substitutions", "logdet", "paralinear")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not one of the choices."""
    if value not in choices:
        guess = did_you_mean(str(value), choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}{guess}")
