"""From Markdown to Typst, by way of pandoc's syntax tree. Text stays text: only `call` can make Typst do anything."""

import json
import subprocess
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...checks import notify
from .tree import Node, clean, literal, raw

# Jupyter's Markdown. It has no raw Typst, attributes or citations.
_MARKDOWN = (
    "markdown_strict+pipe_tables+tex_math_dollars+backtick_code_blocks+lists_without_preceding_blankline"
    "+intraword_underscores+all_symbols_escapable+space_in_atx_header+strikeout"
)
_BREAK = "<!-- next piece -->"


class Markdown(NamedTuple):
    text: str
    computed: bool = False  # by a cell, so it may hold names from a user's file


class Call(NamedTuple):
    opening: str
    body: "Sequence[Piece] | None"


Piece = Markdown | Call


def call(function: str, *arguments: object, body: Sequence[Piece] | None = None) -> Call:
    """A call of a function of the template. The arguments arrive as data, and the body as its last argument."""
    return Call(f"#{function}({', '.join(map(literal, arguments))})", body)


def to_typst(pieces: Sequence[Piece]) -> str:
    texts = [piece.text for piece in _flat(pieces) if isinstance(piece, Markdown)]
    document = json.loads(_pandoc(f"\n\n{_BREAK}\n\n".join(texts), _MARKDOWN, "json"))
    parts: list[list[Node]] = [[]]
    for block in document["blocks"]:
        if block == {"t": "RawBlock", "c": ["html", _BREAK]}:
            parts.append([])
        else:
            parts[-1].append(block)
    if len(parts) != max(len(texts), 1):  # one piece ran on into the next, so read each alone
        parts = [json.loads(_pandoc(text, _MARKDOWN, "json"))["blocks"] for text in texts]
    parsed = iter(parts)
    blocks: list[Node] = []
    for piece in _flat(pieces):
        blocks += [raw("Block", piece)] if isinstance(piece, str) else clean(next(parsed))
    return _pandoc(json.dumps(document | {"blocks": blocks}), "json", "typst")


def _flat(pieces: Sequence[Piece]) -> Iterator[Markdown | str]:
    for piece in pieces:
        if isinstance(piece, Markdown):
            yield piece
        elif piece.body is None:
            yield piece.opening
        else:
            yield from (piece.opening + "[", *_flat(piece.body), "]")


def _pandoc(text: str, source: str, target: str) -> str:
    import pypandoc

    command = [pypandoc.get_pandoc_path(), "--sandbox", "--wrap=none", "--from", source, "--to", target]
    done = subprocess.run(command, input=text.encode(errors="replace"), capture_output=True, check=True)
    if complaint := done.stderr.decode(errors="replace").strip():  # such as a formula that it left as TeX
        notify(f"pandoc: {' '.join(complaint.split())}")
    return done.stdout.decode()
