"""Names and numbers in LaTeX. Nothing in a name is ever taken for a command."""

import re
import unicodedata

from sptmle.reporting.formatting import grid_member, printable

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi"),
    "omega",
)
_LATEX_CHARACTERS = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    # Braces keep these from forming ligatures or an optional argument of the previous line's \\.
    **{char: f"{{{char}}}" for char in "[]*-`'"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "\N{DAGGER}": r"$^\dagger$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "\N{GREEK SMALL LETTER LAMDA}": r"$\lambda$",
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$"
        for name in _GREEK
        if name != "lambda"
    },
}
# Beyond ASCII, what pdflatex sets with no further package.
_LATEX_SAFE = re.compile(r"[ -~À-ÏÑ-Ýß-ïñ-ýÿĆćČčĞğŁłŃńŇňŐőŒœŘřŚśŞşŠšŮůŰűŹ-ž°±²³µ…\u2013\u2014]")
_LETTER = rf"{'|'.join(_GREEK)}|[A-Za-z]"
# W1 or beta_2, as a word of its own.
_SUBSCRIPTED = re.compile(rf"(?<![^\W_])({_LETTER})_?([0-9]+)(?![^\W_]|\.[0-9])")
_NUMBER = re.compile(r"(-?)(inf|[0-9]+(?:\.[0-9]+)?)(?:e\+?(-?)0*([0-9]+))?")


def latex_text(text: str) -> str:
    """A character that pdflatex cannot set appears as its code point."""
    return "".join(
        _LATEX_CHARACTERS.get(char, char if _LATEX_SAFE.match(char) else f"(U+{ord(char):04X})")
        for char in unicodedata.normalize("NFC", printable(text))
    )


def latex_name(name: str) -> str:
    """A DGP's or an estimator's name: `g[beta=-1,drop=W1]` becomes g (β = -1, drop = W₁)."""
    family, settings = grid_member(name)
    typeset = ", ".join(f"{latex_key(key)}~=~{latex_value(value)}" for key, value in settings)
    return f"{_words(family)} ({typeset})" if settings else _words(name)


def latex_numbers(text: str) -> str:
    """Numbers as our tables write them, with true minus signs and powers of ten."""
    return _NUMBER.sub(_number, text)


def _number(match: re.Match[str]) -> str:
    sign, digits, exponent_sign, exponent = match.groups()
    if digits == "inf":
        return rf"${sign}\infty$"
    if exponent is None:
        return f"$-${digits}" if sign else digits
    factor = "" if digits == "1" else rf"{digits}{{\times}}"
    return f"${sign}{factor}10^{{{exponent_sign}{exponent}}}$"


def _words(text: str) -> str:
    parts = _SUBSCRIPTED.split(text)
    typeset = latex_text(parts[0])
    for letter, index, rest in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        typeset += f"${_symbol(letter)}_{{{index}}}${latex_text(rest)}"
    return typeset


def _symbol(letter: str) -> str:
    return f"\\{letter}" if letter in _GREEK else letter


def latex_key(key: str) -> str:
    return f"${_symbol(key)}$" if re.fullmatch(_LETTER, key) else _words(key)


def latex_value(value: str) -> str:
    return latex_numbers(value) if _NUMBER.fullmatch(value) else _words(value)
