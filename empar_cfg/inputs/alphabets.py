"""How files write DNA and proteins, and how to tell which of them an alignment holds."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..core.alphabet import DNA, PROTEIN, Alphabet
from ..errors import InputError

#: Gaps and missing data in any alphabet. In a protein `*` is a stop, and `!` MACSE's frameshift.
_NO_STATE = "-?X*!~."
#: Letters that are amino acids, and neither bases nor their ambiguity codes.
_PROTEIN_ONLY = b"EFILPQ"
_NUCLEOTIDES = b"ACGTUN"
_SAMPLED_SYMBOLS = 100_000
#: A third of a typical protein's letters are `_PROTEIN_ONLY`, and a quarter `_NUCLEOTIDES`.
_LEAST_PROTEIN_ONLY, _SURELY_DNA = 0.1, 0.95
#: A run of fewer letters could be a peptide, even if it looks like DNA.
_FEWEST_LETTERS = 50


class OtherAlphabetError(InputError):
    """An alignment is clearly not of the alphabet that the spec names."""


def other_alphabet(source: str, sign: str, wanted: Alphabet) -> OtherAlphabetError:
    """The error for an alignment whose `sign`, such as "looks like DNA", contradicts the spec."""
    return OtherAlphabetError(f"{source}: {sign}, so `alphabet: {wanted.name}` is refused")


@dataclass(frozen=True)
class Notation:
    """The symbols that files have for an alphabet, beside its own letters."""

    alphabet: Alphabet
    datatypes: tuple[str, ...]  # its names in NEXUS and MEGA
    synonyms: Mapping[str, str]  # letters that are read as others
    unknown: str  # symbols that could be any state
    usual: bytes  # what most of a line of its sequences consists of
    valid_in_words: str

    @property
    def valid(self) -> bytes:
        """Every symbol that a sequence may have, in upper case."""
        return "".join([self.alphabet.letters, *self.synonyms, self.unknown]).encode()


NOTATIONS = {
    DNA: Notation(
        DNA,
        datatypes=("dna", "rna", "nucleotide"),
        synonyms={"U": "T"},
        unknown=_NO_STATE + "N",
        usual=b"ACGTUN-?.",
        valid_in_words="a base, an IUPAC code or a gap",
    ),
    # No table has selenocysteine (U) or pyrrolysine (O), so they are unknown, as in IQ-TREE.
    PROTEIN: Notation(
        PROTEIN,
        datatypes=("protein", "aminoacid", "aa"),
        synonyms={},
        unknown=_NO_STATE + "UO",
        usual=PROTEIN.states.encode() + b"X-?.",
        valid_in_words="an amino acid, an ambiguity code, a stop or a gap",
    ),
}


def alphabet_of_datatype(datatype: str) -> Alphabet | None:
    """The alphabet that NEXUS and MEGA call by this name, in lower case; or None."""
    return next((each.alphabet for each in NOTATIONS.values() if datatype in each.datatypes), None)


def sampled(rows: list[bytes]) -> bytes:
    """Symbols from all along every sequence."""
    step = sum(map(len, rows)) // _SAMPLED_SYMBOLS + 1
    return b"".join([row[::step] for row in rows])


def _letters(symbols: bytes) -> bytes:
    """The symbols in upper case, less gaps and missing data."""
    return symbols.upper().translate(None, _NO_STATE.encode())


def _share(letters: bytes, among: bytes) -> float:
    """The share of the letters that are among these."""
    return 1 - len(letters.translate(None, among)) / len(letters) if letters else 0.0


def looks_like_protein(symbols: bytes) -> bool:
    """Whether many symbols are letters that only amino acids have."""
    letters = _letters(symbols[:_SAMPLED_SYMBOLS])
    found = [letters.count(letter) for letter in _PROTEIN_ONLY]
    return sum(found) > max(_LEAST_PROTEIN_ONLY * len(letters), 1) and sum(map(bool, found)) > 1


def is_surely_dna(row: bytes) -> bool:
    """Whether a sequence has too many of A, C, G, T and N to be a protein."""
    letters = _letters(sampled([row]))
    return len(letters) >= _FEWEST_LETTERS and _share(letters, _NUCLEOTIDES) >= _SURELY_DNA


def recognised(source: str, rows: list[bytes]) -> Alphabet:
    """The alphabet of these sequences, by their letters; an error if those leave it in doubt.

    Sequences that are valid DNA are DNA. Screening warns if they have few plain bases.
    """
    letters = _letters(sampled(rows))
    protein_only, nucleotides = _share(letters, _PROTEIN_ONLY), _share(letters, _NUCLEOTIDES)
    if not protein_only or nucleotides >= _SURELY_DNA:  # any other letter is then a stray one
        return DNA
    if looks_like_protein(letters):
        return PROTEIN
    raise InputError(
        f"{source}: could be DNA or protein: {nucleotides:.0%} of its letters are A, C, G, T or N, "
        f"and {protein_only:.1%} are ones that only proteins have. Set `alphabet: protein`; or "
        "`alphabet: DNA`, to be shown where those are"
    )
