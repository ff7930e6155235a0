"""The executed notebooks as one typeset paper. pandoc reads their Markdown and Typst sets it; both come from PyPI."""

from .build import make_pdf

__all__ = ["make_pdf"]
