"""Feed the readers damaged copies of the files in forms/. Alone: fuzzing.py SECONDS [SEED]."""

import random
import sys
import time
from pathlib import Path

from empar_cfg import InputError
from empar_cfg.core.tree import build_tree
from empar_cfg.files import File
from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.inputs.names import tip_labels
from empar_cfg.inputs.parameters import read_parameters
from empar_cfg.inputs.sites import parse_sites
from empar_cfg.inputs.topology import prepare
from empar_cfg.inputs.trees import read_trees
from empar_cfg.spec.reading import read_draft
from empar_cfg.spec.resolved import resolve

FORMS = Path(__file__).parent / "forms"
STAR = build_tree([[1, 2, 3], [], [], []], "rabc")[0]
PIECES = [
    *"()[]{}'\",;:=#>.-*&!|\\ \t\n\r\x00\x1c\x85\xa0é²٣\u2028",
    "9" * 30,
    "1e999",
    "nan",
    "0",
    "end;",
    "//",
    "matrix",
    "\\U",
]


def read_spec(file):
    spec = resolve(read_draft(file))
    return spec.to_yaml(), parse_sites(spec["sites"], 100)


def samples(pattern):
    return [path.read_bytes() for path in sorted(FORMS.glob(pattern))]


READERS = {
    "alignment": (read_alignment, samples("*alignments/*")),
    "tree": (
        lambda f: [prepare(t, tip_labels(t), None) for t in read_trees(f)],
        samples("*trees/*"),
    ),
    "spec": (read_spec, samples("*specs/*")),
    "dat": (lambda f: read_parameters(f, [STAR]), [b"4 3\n\n" + b"0.25 0.25 0.25 0.25\n" * 13]),
}


def damaged(originals, chance):
    data = chance.choice(originals)
    for _ in range(chance.randint(1, 4)):
        start = chance.randint(0, len(data))
        other = chance.choice(originals)
        cut = chance.randint(0, len(other))
        insert = chance.choice(
            [b"", chance.choice(PIECES).encode(), chance.randbytes(1), other[cut : cut + 30]]
        )
        data = data[:start] + insert + data[start + chance.choice([0, 0, 1, 1, 5, 30, 999]) :]
    return data


def fuzz(name, seed, rounds):
    """Returns how many inputs were read. Anything but a result or an InputError is raised."""
    (reader, originals), chance, read = READERS[name], random.Random(seed), 0
    for _ in range(rounds):
        data = damaged(originals, chance)
        try:
            reader(File("fuzz", data))
            read += 1
        except InputError:
            pass
        except Exception as error:
            error.add_note(f"{name}: {data!r}")
            raise
    return read


if __name__ == "__main__":
    deadline, first = time.monotonic() + float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1
    seed = first
    while time.monotonic() < deadline:
        for name in READERS:
            fuzz(name, seed, 500)
        seed += 1
    print(f"{500 * (seed - first):,} inputs for each of {len(READERS)} readers: no other error")
