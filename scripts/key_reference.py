"""Write the manual's tables of keys from the schema. Each follows a line such as <!-- keys: Bed -->."""

import re
from pathlib import Path

from grainfem.model.case.json_schema import case_tables
from grainfem.model.reading.meanings import own_meanings

PAGES = [Path(__file__).parents[1] / "docs" / name for name in ("case-file.md", "studies.md")]
TABLE = re.compile(r"<!-- keys: (.*) -->\n\n(?:\|.*\n)*")


def rewritten(page):
    def table(match):
        meanings = [row for name in match[1].split() for row in own_meanings(case_tables()[name]).items()]
        rows = [f"| {', '.join(f'`{key}`' for key in keys)} | {words} |\n" for keys, words in meanings]
        return f"<!-- keys: {match[1]} -->\n\n| Key | Meaning |\n|---|---|\n{''.join(rows)}"

    return TABLE.sub(table, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(rewritten(page), encoding="utf-8")
