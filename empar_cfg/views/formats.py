"""The names of the export formats and plots, apart from their slow imports."""

from ..errors import InputError, did_you_mean, quoted

TREE_FORMATS = ("newick", "nexus")
TABLE_FORMATS = ("edges", "nodes", "partitions", "candidates", "parameters", "names")
TEXT_FORMATS = (*TREE_FORMATS, *TABLE_FORMATS, "html", "spec", "dat", "cov", "ancestral")
PICTURE_FORMATS = ("png", "svg", "pdf")
PLOTS = ("tree", "matrix", "composition", "convergence", "correlation")
LENGTHS = ("substitutions", "logdet", "paralinear")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        guess = did_you_mean(str(value), choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}{guess}")
