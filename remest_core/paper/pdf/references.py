"""The list of references: each work that the text mentions, numbered in the order of its first mention."""

import re

from .markup import Markdown, Piece, call

# How the text mentions a work, and its entry. Any other link to the web gets an entry made of its words.
WORKS = {
    r"2505\.01132": "I. Tzortzis, E. Makridis, C. D. Charalambous and T. Charalambous, “Remote estimation over "
    "packet-dropping wireless channels with partial state information”, *European Control Conference (ECC)*, 2025. "
    "<https://arxiv.org/abs/2505.01132>",
    r"Pineau(,\sGordon\sand\sThrun|\set\sal\.)?|[Pp]oint-based\svalue\siteration\**": "J. Pineau, G. Gordon and "
    "S. Thrun, “Point-based value iteration: an anytime algorithm for POMDPs”, *International Joint Conference on "
    "Artificial Intelligence (IJCAI)*, 2003.",
    r"sensorlab/link-quality-estimation": "SensorLab, Jožef Stefan Institute, data set trace4_JSI_20160916, 2017, "
    "under CC BY 4.0. <https://github.com/sensorlab/link-quality-estimation>",
    r"Ceran(,\sGündüz\sand\sGyörgy|\set\sal\.)?": "E. T. Ceran, D. Gündüz and A. György, “Average age of information "
    "with hybrid ARQ under a resource constraint”, *IEEE Transactions on Wireless Communications* 18(3), 2019.",
    r"Guan\sand\sXu|2206\.12797": "Q. Guan and X. Xu, “Impact of channel memory on the data freshness”, 2022. "
    "<https://arxiv.org/abs/2206.12797>",
}
_LINK = r"\[(?P<words>[^\[\]]*)\]\((?P<address>https?://[^()\s]*)\)"
_MENTION = re.compile("|".join([r"(?P<skipped>^#.*|`[^`]*`)", _LINK, *WORKS]), re.MULTILINE)


def cite(pieces: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """The pieces with a number after the first mention of a work in each, and the list of references."""
    entries = [next(iter(WORKS.values()))]  # the paper comes first, since the title page cites it

    def with_numbers(text: str) -> str:
        cited = set()

        def number(found: re.Match[str]) -> str:
            known = (entry for mention, entry in WORKS.items() if re.search(mention, found[0]))
            entry = next(known, f"{found['words']}. <{found['address']}>")
            if found["skipped"] or entry in cited:
                return found[0]
            cited.add(entry)
            entries.extend([entry] * (entry not in entries))
            return f"{found[0]}\xa0\\[{entries.index(entry) + 1}\\]"

        return _MENTION.sub(number, text)

    marked = [Markdown(with_numbers(p.text)) if isinstance(p, Markdown) and not p.computed else p for p in pieces]
    listed = [call("reference", number, body=[Markdown(entry)]) for number, entry in enumerate(entries, start=1)]
    return marked, [call("back-heading", "References"), *listed]
