"""Changes to pandoc's syntax tree, so that it reads no file, holds no markup by accident, and sets well in Typst."""

import json
import re
from typing import Any

Node = dict[str, Any]
LINE = 110  # letters of a table's font that fit across the page


def clean(node: Any) -> Any:
    if isinstance(node, list):
        return [clean(item) for item in node]
    if not isinstance(node, dict) or "c" not in node:
        return node
    kind, content = node["t"], node["c"]
    match kind:
        case "Str":
            return _word(content)
        case "RawInline" | "RawBlock":  # HTML
            return raw(kind.removeprefix("Raw"), "#linebreak();" if _is_line_break(node) else "")
        case "Code":
            return raw("Inline", f"#raw({literal(content[1])});")
        case "Math":
            return node | {"c": [content[0], _formula(content[1])]}
        case "Link" | "Image":
            return _link(clean(content[1]), content[2][0] if kind == "Link" else "")
        case "Table":
            content[2] = _columns([row[1] for body in content[4] for row in body[3]], content[3][1])
            if content[2][0][1]["t"] == "ColWidth":
                blocks = [raw("Block", "#wordy["), node | {"c": clean(content)}, raw("Block", "]")]
                return {"t": "Div", "c": [["", [], []], blocks]}
    return node | {"c": clean(content)}


def raw(kind: str, code: str) -> Node:
    return {"t": f"Raw{kind}", "c": ["typst", code]}


def literal(value: object) -> str:
    """A Python value as Typst data."""
    if isinstance(value, str):
        text = "".join(c if c.isprintable() or c in "\n\xa0" else " " for c in value)
        return json.dumps(text, ensure_ascii=False)  # Typst has JSON's escapes for ", \ and a line end
    if isinstance(value, list | tuple):
        return "(" + "".join(f"{literal(item)}, " for item in value) + ")"
    return "none" if value is None else json.dumps(value)


def _word(text: str) -> Node:
    """Anything but a plain word goes in as a string, where no sign has a meaning."""
    text = re.sub(r"(?<=\w)'(?=[st]\b)|(?<=\ws)'$", "’", text)
    text = re.sub(r"^-(?=\d[\d,]*\.\d[\de.,;%+-]*$)", "−", text)
    return {"t": "Str", "c": text} if text.isalpha() else raw("Inline", f"#{literal(text)};")


def _is_line_break(node: Node) -> bool:
    return node["t"] == "RawInline" and re.fullmatch("<br ?/?>", node["c"][1]) is not None


def _formula(tex: str) -> str:
    r"""In the TeX that pandoc translates well: it drops \tag, and spaces \big and \; wrongly."""
    tex = re.sub(r"\\tag\{([\w .-]*)\}", r"\\qquad\\text{(\1)}", tex)
    tex = re.sub(r"\\;\s*(\\[gl]eq?\b|[=<>])\s*\\;", r" \1 ", tex).replace(r"\;", r"\,")
    paired, opened = re.subn(r"\\[Bb]igg?l?\s*(?=[(\[]|\\\{)", r"\\left", tex)
    paired, closed = re.subn(r"\\[Bb]igg?r?\s*(?=[)\]]|\\\})", r"\\right", paired)
    return paired if opened == closed and r"\\" not in tex else tex


def _link(words: list[Node], target: str) -> Node:
    """A link to the web or to a section stays, and one to another file of the project becomes its words."""
    if section := re.fullmatch(r"#section-(\d+)", target):
        words = [raw("Inline", f"#section({int(section[1])})["), *words, raw("Inline", "];")]
    elif target.startswith(("https://", "http://")):
        words = [raw("Inline", f"#link({literal(target)})["), *words, raw("Inline", "];")]
    return {"t": "Span", "c": [["", [], []], words]}


def _columns(rows: list[Any], head: list[Any]) -> list[Any]:
    """Numbers are set to the right and words to the left. A table of sentences shares out the page by their lengths."""
    columns = [[_text(cell[4]) for cell in column] for column in zip(head[0][1], *rows, strict=True)]
    longest = [max(len(line) for text in column[1:] or [""] for line in text.split("\n")) + 3 for column in columns]
    words = [max(len(word) for word in [*" ".join(column).split(), ""]) + 3 for column in columns]
    usual = [sum(map(len, column)) / len(column) for column in columns]
    shares = [max(word, min(most, 6 * mean**0.5)) for word, most, mean in zip(words, longest, usual, strict=True)]
    specs = []
    for index, (column, share) in enumerate(zip(columns, shares, strict=True)):
        is_numeric = index > 0 and all(re.fullmatch(r"[-+−–±\d.,e% ]*|diverges", text) for text in column[1:])
        width = {"t": "ColWidth", "c": share / sum(shares)} if sum(longest) > LINE else {"t": "ColWidthDefault"}
        specs.append([{"t": "AlignRight" if is_numeric else "AlignLeft"}, width])
    return specs


def _text(node: Any) -> str:
    """Roughly what a part of the tree shows, to judge its width by."""
    if isinstance(node, list):
        return "".join(map(_text, node))
    if not isinstance(node, dict):
        return ""
    if node["t"] in ("Code", "Math"):
        return re.sub(r"\\[a-zA-Z]+", "x", node["c"][1]).translate(dict.fromkeys(map(ord, "{}^_")))
    shown = {"Str": node.get("c"), "Space": " ", "RawInline": "\n" * _is_line_break(node)}.get(node["t"])
    return _text(node.get("c")) if shown is None else shown
