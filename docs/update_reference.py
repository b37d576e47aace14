"""Rewrite what is derived from the code: the lists in spec.md and dataset.md, from the schema and
the declared variables, and the list of the kernels' signatures.
"""

import json
import re
from pathlib import Path

from empar_cfg.core.machine.signatures import LIST_PATH
from empar_cfg.dataset.variables import GROUPS, VARIABLES
from empar_cfg.spec.schema import choices_of, rules
from empar_cfg.workflows.compiling import signatures_text

DOCS = Path(__file__).parent
#: The endings that dataset.md explains once. A variable with one needs no description.
ENDINGS = ("_se", "_ci_lower", "_ci_upper", "_lower", "_upper")
#: These are named like an error or a partition's twin, but do not follow that rule.
EXCEPTIONS = ("candidate_score_se", "partition_rate_matrix")


def spec_keys():
    """A line for each key: its default, its meaning, and the values that the meaning leaves out."""
    lines = []
    for key, rule in rules().items():
        default, text = rule.get("default", ""), rule["description"]
        shown = json.dumps(default).strip('"')
        head = f"`{key}`" if default in ("", None) else f"`{key}: {shown}`"
        choices = choices_of(key)
        if any(str(choice) not in re.findall(r"[\w+]+", text) for choice in choices):
            text += " Values: " + ", ".join(f"`{choice}`" for choice in choices) + "."
        if "maximum" in rule:
            text += f" At most {rule['maximum']:,}."
        lines.append(f"- {head}. {text}")
    return "\n".join(lines)


def estimate_of(variable):
    """The name of the variable whose error, interval or partitions this one has, or else None."""
    name = variable.name
    stems = [name.removesuffix(ending) for ending in ENDINGS] + [name.removeprefix("partition_")]
    if name in EXCEPTIONS:
        return None
    return next((stem for stem in stems if stem != name and stem in VARIABLES), None)


def group_lines(group):
    """A line for each estimate. Errors, intervals and twins, which follow rules, are only named."""
    lines, companions = [], []
    for variable in group:
        name, stem = variable.name, estimate_of(variable)
        if stem is None:
            dims = "" if variable.dims in ((), (name,)) else f"({', '.join(variable.dims)})"
            lines.append(f"- `{name}{dims}`: {variable.long_name}")
        else:
            companions.append(f"`{name}`")
    return [*lines, "- " + ", ".join(companions)] if companions else lines


def variables():
    return "\n\n".join(
        "\n".join([f"### {title}", "", *group_lines(group)]) for title, group in GROUPS.items()
    )


def updated_pages():
    for page, table in [("spec.md", spec_keys()), ("dataset.md", variables())]:
        before, _, after = re.split(r"<!-- (?:generated|end) -->", (DOCS / page).read_text())
        yield DOCS / page, f"{before}<!-- generated -->\n{table}\n<!-- end -->{after}"


if __name__ == "__main__":
    for path, text in updated_pages():
        path.write_text(text)
    Path(LIST_PATH).write_text(signatures_text())
