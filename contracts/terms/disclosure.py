"""What the documents before and after contract must say, where no rule of the file yields the words."""

from pydantic import Field

from contracts.terms.values import Article, Cited, Section


class Passage(Cited):
    text: str = Field(min_length=1, max_length=1000)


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
