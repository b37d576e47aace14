"""The names of the export formats and plots, apart from their slow imports."""

TEXT_FORMATS = ("newick", "edges", "parameters", "html", "spec", "dat", "cov", "ancestral")
PICTURE_FORMATS = ("png", "svg", "pdf")
PLOTS = ("tree", "matrix", "composition", "convergence", "correlation")
