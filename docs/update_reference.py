"""Rewrite what is derived from the code: the tables in spec.md and dataset.md, from the schema and
the declared variables, and the list of the kernels' signatures.
"""

import json
import re
from pathlib import Path

from empar_cfg.core.machine.signatures import LIST_PATH
from empar_cfg.dataset.variables import GROUPS
from empar_cfg.spec.schema import choices_of, rules
from empar_cfg.workflows.compiling import signatures_text

DOCS = Path(__file__).parent


def spec_keys():
    lines = ["| key | default | meaning |", "|---|---|---|"]
    for key, rule in rules().items():
        default = rule.get("default", "")
        shown = {"": "required", None: ""}.get(default, f"`{json.dumps(default).strip(chr(34))}`")
        values = ", ".join(f"`{choice}`" for choice in choices_of(key))
        if "maximum" in rule:
            values = f"At most {rule['maximum']:,}"
        lines.append(f"| `{key}` | {shown} | {rule['description']}{values and f' {values}.'} |")
    return "\n".join(lines)


def variables():
    lines = []
    for title, group in GROUPS.items():
        lines += [f"### {title}", "", "| name | dimensions | type | meaning |", "|---|---|---|---|"]
        lines += [
            f"| `{v.name}` | {', '.join(v.dims)} | {v.dtype} | {v.long_name} |" for v in group
        ]
        lines.append("")
    return "\n".join(lines).rstrip()


def updated_pages():
    for page, table in [("spec.md", spec_keys()), ("dataset.md", variables())]:
        before, _, after = re.split(r"<!-- (?:generated|end) -->", (DOCS / page).read_text())
        yield DOCS / page, f"{before}<!-- generated -->\n{table}\n<!-- end -->{after}"


if __name__ == "__main__":
    for path, text in updated_pages():
        path.write_text(text)
    Path(LIST_PATH).write_text(signatures_text())
