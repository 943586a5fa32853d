"""A user's text, written so that pdfLaTeX prints it with no package loaded."""

import unicodedata

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_GREEK_CAPITALS = (  # LaTeX has no names for those that look like Latin ones
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
)
_MATHS = {
    **{chr(code): name for code, name in enumerate(_GREEK.split(), 0x3B1)},
    **{chr(code): name for code, name in enumerate(_GREEK_CAPITALS.split(), 0x391)},
    "±": "pm", "\N{MULTIPLICATION SIGN}": "times", "·": "cdot", "≤": "leq", "≥": "geq",
    "≈": "approx", "→": "to", "∞": "infty", "\N{MINUS SIGN}": "-",
}  # fmt: skip
_SIGNS = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"$\\{name}$" if name[1:] else f"${name}$" for sign, name in _MATHS.items()},
}  # fmt: skip
_PRINTED = "ßæÆœŒøØłŁ—“”°\u0131\u2013\u2018\u2019"  # LaTeX knows these as they are
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc", strict=True)
)  # fmt: skip


def latex_text(text: str) -> str:
    """A letter that the standard fonts lack is given by its code, as in U+6771."""
    return "".join(map(_letter, unicodedata.normalize("NFKC", " ".join(text.split()))))


def _letter(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    if (letter.isascii() and letter.isprintable()) or letter in _PRINTED:
        return letter
    parts = unicodedata.normalize("NFD", letter)
    if accent := _ACCENTS.get(parts[1:]):
        if ord(letter) < 0x100:  # LaTeX knows those of Latin-1, as in Zürich
            return letter
        # An accent cannot stand on a symbol, such as a Greek letter.
        return f"\\{accent}{{{parts[0]}}}" if parts[0].isascii() else _letter(parts[0])
    return f"{{[}}U+{ord(letter):04X}{{]}}"
