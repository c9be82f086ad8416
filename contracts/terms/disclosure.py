"""What the documents before and after contract must say, where no rule of the file yields the words."""

import re
import unicodedata

from pydantic import Field

from contracts.terms.values import Article, Cited, Section


class Passage(Cited):
    text: str = Field(min_length=1, max_length=1000)

    def without(self, pattern: str) -> str:
        """Its text, less the sentences that match. It leaves to the rules what they can say themselves."""
        sentences = re.findall("[^。]+。?", self.text)
        return "".join(
            each for each in sentences if not re.search(pattern, unicodedata.normalize("NFKC", each))
        )


class Disclosure(Section):
    metering: Passage
    works: Passage
    other_costs: Passage
    duties: Passage
    exit_costs: Passage
    limits: Passage
    stops: Passage | None = None
    other: tuple[Passage, ...] = ()
    # By this article customers agree that a notice of a change gives only what changes.
    short_form_article: Article | None = None
