"""Strips what PDF converters leave in a notice: Markdown, HTML, LaTeX, look-alike letters and line breaks."""

import html
import re
import unicodedata

_GROUP = r"\{([^{}]{0,200})\}"
_SAME = str.maketrans(
    "\u0410\u0412\u0421\u0415\u041c\u041e\u0420\u0422\u0425"  # Cyrillic capitals that OCR takes for Latin ones
    "\u2010\u2011\u2012\u2013\u2014\u2212\u00d7\u2217\u00f7\u2044\u2019",
    "ABCEMOPTX------**//'",
    "\u00ad\u200b\u200e\u200f\u2060\ufeff",
)
_REWRITES = [
    (re.compile(pattern, re.MULTILINE), replacement)
    for pattern, replacement in [
        (r"<sup>[\d*]{1,2}</sup>|\^\{?\d{1,2}\}?", " "),  # a footnote's number must not join the figure before it
        (r"</?(?:b|i|u|em|strong|span|sup|sub)\b[^<>]{0,200}>", ""),
        (r"</?[a-z][a-z1-6]{0,9}(?: [^<>]{0,200})?/?>", " "),
        (r"\\(?:begin|end)" + _GROUP + r"|\\\\|\\q?quad|\\[,;:! ]", " "),
        (r"\\times|\\cdot", "*"),
        (r"\\div", "/"),
        (r"\{,\}", ","),
        (r"\\(?:text|math)[a-z]{0,4}" + _GROUP, r"\1"),
        (r"\\[dt]?frac" + _GROUP + _GROUP, r"\1 / \2"),
        (r"(?<![\w)*])\*([A-Za-z][^*\n]{0,80})(?<! )\*(?![\w(*])", r"\1"),
        (r"\*{2,}+|\\[a-z]++|\$\$|\$(?![\d ])|&(?==)", " "),
        (r"[{}^\\]", ""),
        (r"^[ \t]*+[-*#>]++[ \t]*+(?=[A-Za-z]|$)|[|_\u2022]|-{2,}+|\.{3,}+", " "),
    ]
]


def plain(text: str) -> str:
    """One line, with single spaces: where a line ends depends on the page, and means nothing."""
    text = re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]), text)
    text = re.sub("[\u00b9\u00b2\u00b3\u2070-\u2079]", " ", text)
    text = unicodedata.normalize("NFKC", text).translate(_SAME)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return " ".join(text.split()).replace("( ", "(").replace(" )", ")")
