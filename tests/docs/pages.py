"""The manual's pages and the fenced blocks in them."""

import re
from typing import NamedTuple

from tests.conftest import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


class Block(NamedTuple):
    lead: str  # the paragraph before it
    language: str
    text: str

    @property
    def file_name(self):
        found = re.search(r"`([\w.-]+\.\w+)`:\n$", self.lead)
        return found and found[1]


def blocks(page):
    pattern = r"^((?:[^\n]+\n)*)\n```([^\n]*)\n(.*?)^```(?=\n)"
    text = page.read_text(encoding="utf-8").replace("```\n\n```", "```\n\n\n```")
    found = [Block(*match) for match in re.findall(pattern, text, re.DOTALL | re.MULTILINE)]
    assert 2 * len(found) == text.count("```"), f"{page.name} has a block that is not set off by empty lines"
    return found


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")
