"""What a document is made of. It is stored as JSON, and set as a PDF or as plain text."""

from collections.abc import Iterator
from datetime import date
from typing import Literal

from pydantic import BaseModel

Style = Literal["plain", "key", "red", "urgent"]


class Block(BaseModel):
    """A part of a document.

    A `key` one is set at 12 pt in a frame, a `red` one in red type, and an `urgent` one under a red band.
    """

    item: str = ""  # the placeholder that brought it in; the wording's own paragraphs have none
    heading: str = ""
    text: list[str] = []
    columns: list[str] = []
    rows: list[list[str]] = []
    article: str = ""
    style: Style = "plain"
    barcode: str = ""  # the digits of a store slip

    def lines(self) -> Iterator[str]:
        if self.heading:
            yield f"■ {self.heading}" + (f"（{self.article}）" if self.article else "")
        for label, *values in self.rows:
            named = zip(self.columns[1:], values, strict=True) if self.columns else None
            yield f"{label}：" + (
                "　".join(f"{name} {value}" for name, value in named if value) if named else values[0]
            )
        yield from self.text
        if self.barcode:
            yield f"バーコード番号：{self.barcode}（バーコードは、PDFまたはマイページでご覧ください）"


class Document(BaseModel):
    title: str
    issued: str
    sender: list[str]  # the first line is the company's name
    brand: str
    blocks: list[Block]

    def as_text(self, addressee: str) -> str:
        parts = [
            addressee,
            *("\n".join(block.lines()) for block in self.blocks),
            "\n".join(["-- ", *self.sender]),
        ]
        return "\n\n".join(parts) + "\n"


# By placeholder. One that does not apply to a contract has no blocks.
Items = dict[str, list[Block]]


def block(
    heading: str,
    *text: str | None,
    rows: list[list[str]] | None = None,
    article: str = "",
    style: Style = "plain",
) -> Block:
    return Block(
        heading=heading, text=[line for line in text if line], rows=rows or [], article=article, style=style
    )


def day_text(day: date) -> str:
    return f"{day.year}年{day.month}月{day.day}日"


def addressee(name: str) -> str:
    return f"{name}　{'御中' if any(word in name for word in ('会社', '法人', '組合')) else '様'}"
