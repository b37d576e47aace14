"""What a study's loci settle: the unit that support draws, and partitions by codon position."""

import numpy as np
import pytest

import empar_cfg as empar
from empar_cfg.core.machine.threads import Workers
from empar_cfg.inputs.gather import gather
from empar_cfg.spec.resolved import load_spec


def locus(seed, chance_by_position=(0.3, 0.3, 0.3), n_sites=300):
    """Six taxa on a star. Without T there is no stop codon in any frame."""
    random = np.random.default_rng(seed)
    root, chance = random.choice(list("ACG"), n_sites), np.resize(chance_by_position, n_sites)
    changed = random.random((6, n_sites)) < chance
    rows = np.where(changed, random.choice(list("ACG"), changed.shape), root)
    return {f"t{number}": "".join(row) for number, row in enumerate(rows)}


def inputs(alignment, **keys):
    spec = load_spec({"alignment": alignment, "model": "auto", "search": True} | keys)
    return gather(spec, Workers())


@pytest.mark.parametrize(
    ("n_loci", "keys", "unit"),
    [
        (10, {}, "loci"),
        (9, {}, "sites"),
        (1, {}, "sites"),
        (10, {"model": "GTR"}, "sites"),
        (10, {"resample": "sites"}, "sites"),
        (2, {"model": "GTR", "resample": "loci"}, "loci"),
        (10, {"support": 0}, "sites"),
        (10, {"constant_sites": [9, 9, 9, 9], "partitions": "none"}, "sites"),
    ],
)
def test_auto_resamples_ten_or_more_loci_under_the_automatic_model(n_loci, keys, unit):
    loci = {f"g{seed}": locus(seed, n_sites=30) for seed in range(n_loci)}
    assert inputs(loci, **{"support": 100} | keys).resample == unit


def test_the_charsets_of_a_nexus_file_are_loci_to_resample(tmp_path):
    rows = "\n".join(f"{taxon} {bases}" for taxon, bases in locus(0).items())
    sets = "".join(f"charset g{i} = {30 * i + 1}-{30 * i + 30};\n" for i in range(10))
    (path := tmp_path / "genes.nex").write_text(
        "#NEXUS\nbegin data; dimensions ntax=6 nchar=300; format datatype=dna;\n"
        f"matrix\n{rows}\n;\nend;\nbegin sets;\n{sets}end;\n"
    )
    assert inputs(path, support=100).resample == "loci"
    assert inputs(locus(0), support=100).resample == "sites"


def test_each_coding_locus_gets_its_own_codon_positions():
    loci = {"a": locus(1, (0.1, 0.02, 0.7)), "intron": locus(2), "b": locus(3, (0.7, 0.1, 0.02))}
    found = inputs(loci, partitions="loci+codon").partitions
    assert found.names == [
        *("a_codon1", "a_codon2", "a_codon3", "intron", "b_codon1", "b_codon2", "b_codon3")
    ]
    assert found.of_column.tolist() == [0, 1, 2] * 100 + [3] * 300 + [6, 4, 5] * 100

    found = inputs({"x": locus(4), "y": locus(5)}, partitions="loci+codon")
    assert found.partitions.names == ["x", "y"] and "No locus shows a reading" in found.notes[0]
    with pytest.raises(empar.InputError, match="this alignment has no loci"):
        inputs(loci["a"], partitions="loci+codon")
