"""The manual's R recipe, on names that R misreads."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from test_docs import ROOT, blocks

import empar_cfg as empar

NAMES = ["d'Urville", "d Urville", 'Müller "(a;b)"', "=1+1", "NA"]
REPORT = """
nc <- nc_open("result.nc")
every <- sapply(names(nc$var), variable, simplify = FALSE)
stopifnot(max(abs(apply(matrices, 1:2, sum) - 1)) < 1e-9)
for (name in names(nc$var)) stopifnot(length(every[[name]]) == prod(nc$var[[name]]$varsize))
write(log_likelihood, "log_likelihood")
tips <- tree$tip.label
stems <- tree$edge.length[match(seq_along(tips), tree$edge[, 2])]
writeLines(tips, "tips", useBytes = TRUE)
write(rbind(stems, substitutions[tips], matrices[tips, "A", "G"]), "numbers", 3)
"""


def test_r_gets_the_names_lengths_and_matrices(cli, tmp_path):
    needs = ["Rscript", "-e", "library(ncdf4); library(ape)"]
    if not shutil.which("Rscript") or subprocess.run(needs, capture_output=True).returncode:
        pytest.skip("R with ncdf4 and ape is not installed")
    quoted = ["'" + name.replace("'", "''") + "'" for name in NAMES]
    tree = "(({}:0.1,{}:0.2):0.1,{}:0.1,({}:0.1,{}:0.2):0.1);".format(*quoted)
    result = empar.fit(tree, empar.simulate(tree, "GMM", 2000)[0], "GMM", starts=1)
    empar.save(result, "result.nc")
    for line in blocks(ROOT / "docs/r.md", "sh")[0].splitlines()[1:]:
        assert cli(*line.split()[1:])[0] == 0
    (tmp_path / "recipe.R").write_text(blocks(ROOT / "docs/r.md", "r")[0] + REPORT)
    subprocess.run(["Rscript", "recipe.R"], check=True, env=os.environ | {"LC_ALL": "C.UTF-8"})
    assert (tmp_path / "tips").read_text().splitlines() == NAMES
    np.testing.assert_allclose(np.loadtxt("log_likelihood"), result["log_likelihood"], rtol=1e-5)
    tips = result.sel(edge=NAMES, parent_state="A", child_state="G")
    expected = [tips["substitutions"], tips["substitutions"], tips["transition_matrix"]]
    np.testing.assert_allclose(np.loadtxt("numbers").T, expected, rtol=1e-5)


def test_plain_names_are_only_for_a_tree(result):
    with pytest.raises(empar.InputError, match="only for newick"):
        empar.export(result, "edges", plain=True)
