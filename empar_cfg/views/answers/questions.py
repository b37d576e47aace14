"""The reader's questions, under which the report puts the answers."""

from typing import Any

_TREE, _DRIFT, _ROOT = "Which tree?", "Does composition drift?", "What were the ancestors like?"
_MODEL = "Which data, and which model?"
#: The topics that answer each question, by their first words.
_TOPICS = {
    _TREE: (
        *("Tree", "Polytomies", "Support", "Gene trees", "No gene", "Against", "Artefact"),
        *("Given trees", "Differences", "By locus"),
    ),
    _DRIFT: (
        *("Measure", "Drift", "Some loci", "Other drift", "Third positions"),
        *("Shifts", "Groups", "Partitions", "Departures"),
    ),
    _ROOT: ("Trend", "Root"),
}


def _question(topic: str) -> str:
    """The question that a topic answers."""
    if topic.endswith(" content"):
        return _ROOT
    return next((asked for asked, own in _TOPICS.items() if topic.startswith(own)), _MODEL)


def by_question(answers: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """The answers, as mappings, under the questions that have any."""
    found = {
        asked: [answer for answer in answers if _question(answer["topic"]) == asked]
        for asked in (*_TOPICS, _MODEL)
    }
    return {asked: own for asked, own in found.items() if own}
