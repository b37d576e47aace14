"""The published tables, against IQ-TREE's copies of them."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.linalg import expm

from empar_cfg.core.alphabet import PROTEIN
from empar_cfg.core.models.amino_acid_tables import TABLES


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs iqtree2")
@pytest.mark.parametrize("name", TABLES)
def test_a_table_gives_iqtrees_likelihood(name, tmp_path):
    """Every pair of amino acids is a site, so one wrong figure shows."""
    states, table = PROTEIN.states, TABLES[name]
    first, second = "".join(state * 20 for state in states), states * 20
    (tmp_path / "a.fasta").write_text(f">a\n{first}\n>b\n{second}\n>c\n{first}\n")
    (tmp_path / "t.nwk").write_text("(a:0.02,b:0.01,c:0.03);")
    command = f"iqtree2 -s a.fasta -st AA -te t.nwk -blfix -m {name} -keep-ident -nt 1 -quiet"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    report = (tmp_path / "a.fasta.iqtree").read_text()
    theirs = float(re.search(r"Log-likelihood of the tree: (\S+)", report)[1])

    rates = table.exchanges * table.frequencies
    rates -= np.diag(rates.sum(axis=1))
    rates /= -table.frequencies @ np.diag(rates)
    to_a, to_b, to_c = (expm(rates * length) for length in (0.02, 0.01, 0.03))
    ours = np.log(np.einsum("r,ri,rj,ri->ij", table.frequencies, to_a, to_b, to_c)).sum()
    assert ours == pytest.approx(theirs, abs=0.01)
