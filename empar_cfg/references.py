"""The published works that Empar's models and methods come from, by a key for each."""

from typing import NamedTuple


class Reference(NamedTuple):
    """One work."""

    short: str  # as a sentence cites it
    full: str


def _work(authors: str, year: int, rest: str) -> Reference:
    """A reference from its authors, as "Le SQ, Gascuel O", and its title and place."""
    surnames = [author.rpartition(" ")[0] for author in authors.split(", ")]
    named = " and ".join(surnames) if len(surnames) <= 2 else f"{surnames[0]} et al."
    return Reference(f"{named} {year}", f"{authors} ({year}). {rest}")


REFERENCES = {
    "Empar": Reference(
        "Kedzierska and Casanellas",
        "Kedzierska AM, Casanellas M. Empar: EM-based algorithm for parameter estimation of Markov "
        "models on trees. Preprint.",
    ),
    # The models, by their names in a spec.
    "JC69": _work(
        "Jukes TH, Cantor CR",
        1969,
        "Evolution of protein molecules. In Munro HN (ed.), Mammalian Protein Metabolism, 21-132. "
        "Academic Press.",
    ),
    "K80": _work(
        "Kimura M",
        1980,
        "A simple method for estimating evolutionary rates of base substitutions through "
        "comparative studies of nucleotide sequences. J Mol Evol 16:111-120.",
    ),
    "K81": _work(
        "Kimura M",
        1981,
        "Estimation of evolutionary distances between homologous nucleotide sequences. Proc Natl "
        "Acad Sci USA 78:454-458.",
    ),
    "HKY": _work(
        "Hasegawa M, Kishino H, Yano T",
        1985,
        "Dating of the human-ape splitting by a molecular clock of mitochondrial DNA. J Mol Evol "
        "22:160-174.",
    ),
    "GTR": _work(
        "Tavaré S",
        1986,
        "Some probabilistic and statistical problems in the analysis of DNA sequences. Lect Math "
        "Life Sci 17:57-86.",
    ),
    "GMM": _work(
        "Barry D, Hartigan JA",
        1987,
        "Statistical analysis of hominoid molecular evolution. Stat Sci 2:191-207.",
    ),
    "LG": _work(
        "Le SQ, Gascuel O",
        2008,
        "An improved general amino acid replacement matrix. Mol Biol Evol 25:1307-1320.",
    ),
    "WAG": _work(
        "Whelan S, Goldman N",
        2001,
        "A general empirical model of protein evolution derived from multiple protein families "
        "using a maximum-likelihood approach. Mol Biol Evol 18:691-699.",
    ),
    "JTT": _work(
        "Jones DT, Taylor WR, Thornton JM",
        1992,
        "The rapid generation of mutation data matrices from protein sequences. Comput Appl "
        "Biosci 8:275-282.",
    ),
    "mtREV": _work(
        "Adachi J, Hasegawa M",
        1996,
        "Model of amino acid substitution in proteins encoded by mitochondrial DNA. J Mol Evol "
        "42:459-468.",
    ),
    "mtZoa": _work(
        "Rota-Stabelli O, Yang Z, Telford MJ",
        2009,
        "MtZoa: a general mitochondrial amino acid substitutions model for animal evolutionary "
        "studies. Mol Phylogenet Evol 52:268-272.",
    ),
    "cpREV": _work(
        "Adachi J, Waddell PJ, Martin W, Hasegawa M",
        2000,
        "Plastid genome phylogeny and a model of amino acid substitution for proteins encoded by "
        "chloroplast DNA. J Mol Evol 50:348-358.",
    ),
    "Poisson": _work(
        "Bishop MJ, Friday AE",
        1987,
        "Tetrapod relationships: the molecular evidence. In Patterson C (ed.), Molecules and "
        "Morphology in Evolution, 123-139. Cambridge University Press.",
    ),
    # The methods.
    "gamma": _work(
        "Yang Z",
        1994,
        "Maximum likelihood phylogenetic estimation from DNA sequences with variable rates over "
        "sites: approximate methods. J Mol Evol 39:306-314.",
    ),
    "profiles": _work(
        "Lartillot N, Philippe H",
        2004,
        "A Bayesian mixture model for across-site heterogeneities in the amino-acid replacement "
        "process. Mol Biol Evol 21:1095-1109.",
    ),
    "ratchet": _work(
        "Nixon KC",
        1999,
        "The parsimony ratchet, a new method for rapid parsimony analysis. Cladistics 15:407-414.",
    ),
    "AU": _work(
        "Shimodaira H",
        2002,
        "An approximately unbiased test of phylogenetic tree selection. Syst Biol 51:492-508.",
    ),
    "RELL": _work(
        "Kishino H, Miyata T, Hasegawa M",
        1990,
        "Maximum likelihood inference of protein phylogeny and the origin of chloroplasts. J Mol "
        "Evol 31:151-160.",
    ),
    "bootstrap": _work(
        "Felsenstein J",
        1985,
        "Confidence limits on phylogenies: an approach using the bootstrap. Evolution 39:783-791.",
    ),
    "resampling loci": _work(
        "Seo TK",
        2008,
        "Calculating bootstrap probabilities of phylogeny using multilocus sequence data. Mol "
        "Biol Evol 25:960-971.",
    ),
    "concordance": _work(
        "Minh BQ, Hahn MW, Lanfear R",
        2020,
        "New methods to calculate concordance factors for phylogenomic datasets. Mol Biol Evol "
        "37:2727-2733.",
    ),
    "equilibrium": _work(
        "Sueoka N",
        1962,
        "On the genetic basis of variation and heterogeneity of DNA base composition. Proc Natl "
        "Acad Sci USA 48:582-592.",
    ),
    "counts": _work(
        "Minin VN, Suchard MA",
        2008,
        "Counting labeled transitions in continuous-time Markov models of evolution. J Math Biol "
        "56:391-412.",
    ),
    "adequacy": _work(
        "Foster PG",
        2004,
        "Modeling compositional heterogeneity. Syst Biol 53:485-495.",
    ),
    "ancestors": _work(
        "Yang Z, Kumar S, Nei M",
        1995,
        "A new method of inference of ancestral nucleotide and amino acid sequences. Genetics "
        "141:1641-1650.",
    ),
}
