"""The key `profiles`, and its files."""

import pytest

import empar_cfg as empar
from empar_cfg.core.machine.threads import Workers
from empar_cfg.inputs.gather import gather
from empar_cfg.spec.resolved import load_spec
from empar_cfg.steps.checkpoint import fingerprint

ROWS = {"a": "AACGT", "b": "AACGA", "c": "AACTT", "d": "AAGGT"}
TWO = "frequency poor = 0.4 0.1 0.1 0.4;\nfrequency rich = .1, .4, 4e-1,\n 0.1; [a comment]\n"
POOR, RICH = (0.4, 0.1, 0.1, 0.4), (0.1, 0.4, 0.4, 0.1)


def spec_of(**keys):
    return load_spec({"alignment": ROWS, "model": "auto", "search": True} | keys)


@pytest.fixture
def read(tmp_path):
    def inputs(text):
        (tmp_path / "p.nex").write_text(text)
        return gather(spec_of(profiles=tmp_path / "p.nex"), Workers())

    return inputs


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("", [(0.5, 1, *POOR), (0.5, 1, *RICH)]),
        ("model m = FMIX{rich:2:1, poor:0.5:3};", [(0.25, 2, *RICH), (0.75, 0.5, *POOR)]),
        ("model m = FMIX{rich:2,poor};", [(0.5, 2, *RICH), (0.5, 1, *POOR)]),
        ("model m = FMIX{rich:1:.3,poor:1:.1};\nmodel n = FMIX{poor,rich};", None),
        ("model m = FMIX{empirical,poor};", [(0.5, 1, 0.45, 0.15, 0.2, 0.2), (0.5, 1, *POOR)]),
    ],
)
def test_a_file_gives_its_profiles_rates_and_weights(model, expected, read):
    found = read(f"#nexus\nbegin models;\n{TWO}{model}\nend;\n")
    assert [(each.weight, each.rate, *each.profile) for each in found.profiles] == [
        pytest.approx(each) for each in expected or [(0.75, 1, *RICH), (0.25, 1, *POOR)]
    ]
    assert not found.warnings


def test_the_rest_of_a_model_is_not_dropped_in_silence(read):
    (warning,) = read(TWO + "model m = POISSON+G+FMIX{poor,rich};").warnings
    assert "p.nex:4" in warning and "In place of its 'POISSON+G'" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#nexus\nbegin models;\nend;", "defines no profile"),
        (">a\nACGT\n", "is an alignment"),
        ("0.25 0.25 0.25 0.25\n", ":1: expected `frequency NAME"),
        ("# two of them\n" + TWO, ":1: expected `frequency NAME"),
        ("begin models\n" + TWO, ":1: BEGIN lacks its semicolon"),
        (TWO.replace("frequency r", "frequncy r"), ":2: expected `frequency NAME"),
        (TWO.replace("0.4;", "0.4"), ":1: 'poor' lacks its semicolon"),
        (TWO.replace("rich", "poor"), ":2: the name 'poor' is repeated"),
        ("frequency a = " + "0.05 " * 20, "has 20 numbers.*seems to be for protein"),
        ("frequency a = 0,4 0,1 0,1 0,4;", "with a point"),
        ("frequency a = 0.4 0.4 0.4 -0.2;", "'-0.2', which is no number"),
        ("frequency a = 0.4 0.4 0.4 0.2;", "sums to 1.4"),
        (TWO + "model m = FMIX{poor,ritch};", ":4: .*did you mean 'rich'"),
        (TWO + "model m = FMIX{poor:0,rich};", "with a rate above 0"),
        (TWO + "model m = MIX{HKY+Fpoor,GTR+Frich};", "no mixture of profiles"),
        (TWO + "model m = FMIX{poor,rich};\nmodel n = FMIX{poor};", ":5: there are several"),
    ],
)
def test_a_faulty_file_is_refused(text, message, read):
    with pytest.raises(empar.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, None),
        ({"profiles": 3}, 3),
        ({"profiles": "3"}, 3),
        ({"profiles": "AUTO"}, None),
        ({"model": "GTR"}, 1),
        ({"lineages": "free"}, 1),
        ({"class_composition": True}, 1),
    ],
)
def test_auto_chooses_the_number_where_it_may(keys, expected):
    assert gather(spec_of(**keys), Workers()).profiles == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "GMM", "profiles": 2}, "does not apply to free lineages"),
        ({"lineages": "free", "profiles": "auto"}, "does not apply to free lineages"),
        ({"model": "K80", "lineages": "shared", "profiles": 2}, "composition can vary"),
        ({"class_composition": True, "profiles": 2}, "cannot go with `class_composition`"),
        ({"profiles": 0}, "takes auto, a number from 1"),
        ({"profiles": {"a": 1}}, "takes auto, a number from 1"),
        ({"profiles": "C60"}, "has no C10 to C60 of its own"),
        ({"model": "LG+C20+G4"}, "set apart, with `profiles`"),
    ],
)
def test_profiles_that_cannot_apply_are_refused(keys, message):
    with pytest.raises(empar.InputError, match=message):
        gather(spec_of(**keys), Workers())


def test_a_checkpoint_is_of_the_files_content(read, tmp_path):
    def mark(text):
        return fingerprint(spec_of(profiles=tmp_path / "p.nex"), read(text))

    assert mark(TWO) == mark(TWO) != mark(TWO.replace("0.4 0.1 0.1", "0.3 0.2 0.1"))
