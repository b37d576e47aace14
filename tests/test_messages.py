"""Messages name settings as the user gave them, and `check` takes every kind of spec."""

import json
import shutil

import pytest
from test_galaxy_form import fields

import empar_cfg as empar
from empar_cfg.cli.setting_names import LABELS, OPTION_LABELS
from empar_cfg.spec.schema import rules


def test_one_fault_in_each_interface(cli, locus, tmp_path):
    tree, alignment = map(str, locus)
    fault = "error: {} applies to gamma rates only; set {}\n"
    in_flags = cli("fit", *locus, "K80", "--rate-classes", 3)
    assert in_flags == (2, "", fault.format("`--rate-classes`", "`--rates gamma`"))
    values = {"tree": tree, "alignment": alignment, "model": "K80", "rate_classes": 3}
    (tmp_path / "form").write_text(json.dumps(values))
    in_labels = cli("galaxy-job", "fit", "form")[2]
    assert in_labels == fault.format('"Gamma classes"', '"Rates: Gamma"')
    assert cli("run", "form")[2] == fault.format("form:1: 'rate_classes'", "`rates: gamma`")


def test_a_warning_is_worded_in_flags_and_stored_in_keys(cli, locus):
    err = cli("fit", *locus, "GMM", "--max-iterations", 1, "-o", "a.nc")[2]
    assert "Raise `--max-iterations`" in err
    assert "Raise `max_iterations`" in empar.load("a.nc").attrs["warnings"]


def test_users_text_is_not_reworded(cli, locus):
    assert "'`starts`'" in cli("fit", *locus, "K80", "--outgroup", "`starts`")[2]
    assert "`starts`.fa:" in cli("fit", locus[0], "`starts`.fa", "K80")[2]


def test_the_labels_are_the_forms():
    form = fields()
    for key in set(rules()) - {"version", "output", "tree", "alignment"}:
        assert LABELS[key] == form[key].get("label", form[key].get("title"))
    for (key, value), text in OPTION_LABELS.items():
        assert form[key].find(f"option[@value='{value}']").text.startswith(text)


@pytest.mark.parametrize(
    ("name", "nearest"),
    [("F81", "HKY"), ("hky85+I", "HKY"), ("TN93+G", "GTR"), ("K2P", "K80"), ("UNREST", "GMM")],
)
def test_a_model_that_is_lacking_gets_one_that_contains_it(locus, name, nearest):
    with pytest.raises(empar.InputError, match=f"nearest that contains it is `model: {nearest}`"):
        empar.fit(*locus, name)


@pytest.fixture
def check(cli, locus, tmp_path):
    for name in "ab":
        shutil.copy(locus[0], tmp_path / f"{name}.nwk")
        shutil.copy(locus[1], tmp_path / f"{name}.fasta")
    (tmp_path / "two.trees").write_text(locus[0].read_text() * 2)

    def run(tree, alignment, model, *options):
        (tmp_path / "s.yaml").write_text(f"tree: {tree}\nalignment: {alignment}\nmodel: {model}\n")
        return cli("check", "s.yaml", *options)

    return run


@pytest.mark.parametrize(
    ("arguments", "ending"),
    [
        (("a.nwk", "a.fasta", "[K80, GMM]"), "`: 2 fits of 1 alignment"),
        (("a.nwk", "a*.fasta", "[K80]"), "`: 1 fit of 1 alignment"),
        (("two.trees", "a.fasta", "[K80]"), "`: 2 fits of 1 alignment"),
        (("'*.nwk'", "'*.fasta'", "K80"), "`: 4 fits of 2 alignments"),
        (("'*.nwk'", "'*.fasta'", "K80", "--pair"), " --pair`: 2 fits of 2 alignments"),
    ],
)
def test_check_takes_a_batch(check, arguments, ending):
    assert check(*arguments) == (0, f"Ready for `empar batch{ending}.\n", "")


def test_check_counts_the_trees_that_a_fit_would_compare(check):
    trees = "'((Ant,Bee),Cod,(Dog,Eel)); ((Ant,Cod),Bee,(Dog,Eel));'"
    assert check(trees, "a.fasta", "K80")[1].endswith(", 2 trees to compare.\n")


def test_check_names_the_fits_that_would_fail(check, tmp_path):
    (tmp_path / "b.fasta").write_text(">Ant\nACGT\n>Bee\nAC\n")
    status, _, err = check("a.nwk", "'*.fasta'", "[K80, GMM]")
    assert status == 2 and "b.a.K80 and 1 more: b.fasta:" in err and "2 of 4 fits would" in err
    assert "s.yaml:3: 'model' must be" in check("a.nwk", "a.fasta", "[K80, TIM2]")[2]
    assert "s.yaml:2: alignment: c.fasta" in check("a.nwk", "c.fasta", "K80")[2]
