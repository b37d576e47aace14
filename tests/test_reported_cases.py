"""Files in the forms of public bug reports. Skipped unless EMPAR_CASES names their folder."""

import os
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not os.environ.get("EMPAR_CASES"), reason="EMPAR_CASES is not set")
FITTED = "-551.560"
#: The exit status, and what must be said.
OUTCOMES = {
    "fasta-with-tree": (0, FITTED),
    "hyphy-branch-labels": (0, FITTED),
    "iqtree-renamed": (0, FITTED, "Matched 5 names"),
    "iqtree-shortened": (0, FITTED, "Matched 5 names"),
    "mafft-reversed-name": (0, FITTED, "MAFFT marks a sequence that it reversed"),
    "name-case": (0, FITTED, "letter case"),
    "nexus-mixed": (0, FITTED, "columns 5-124, and left out"),
    "paml-notes": (0, FITTED, "left as notes"),
    "nexus-missing-semicolon": (2, ":4: FORMAT lacks its semicolon"),
    "nexus-nchar-wrong": (2, "every row has 120 sites, and NCHAR says 600"),
    "xmfa": (2, "is XMFA", "FASTA"),
    "identical": (0, "No column varies"),
    "reverse-complement": (0, "'Bora' matches the others no better", "reverse complement"),
    "ry-coded": (0, "only R and Y"),
    "short-fragment": (0, "12 known bases of 2,000", "'node1', 'Alba', 'Bora'"),
    "snp-only": (0, "SNPs only"),
}


@pytest.mark.parametrize("name", OUTCOMES)
def test_the_expected_outcome(name, cli):
    folder = Path(os.environ["EMPAR_CASES"]) / name
    (alignment,) = [*folder.glob("aln.*"), *folder.glob("both.*")]
    trees = [*folder.glob("tree.*"), *folder.glob("both.*")]
    assert trees
    for tree in trees:
        status, out, err = cli("fit", tree, alignment, "K80", "--prune", "-o", "result.nc")
        expected, *phrases = OUTCOMES[name]
        assert status == expected and [each for each in phrases if each not in out + err] == []
