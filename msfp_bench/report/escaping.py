"""Users' text, made inert in each format."""

import re
import unicodedata

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    # A row that begins with [ or * would be read as part of the \\ before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "–": "--",
    "×": r"$\times$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "≠": r"$\neq$",
    "∇": r"$\nabla$",
    "∞": r"$\infty$",
    "‖": r"$\|$",
    "ℓ": r"$\ell$",
    "ᵀ": r"$^\top$",
    "⁺": "$^+$",
    "₀": "$_0$",
    "₁": "$_1$",
    "₂": "$_2$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon "
    "phi chi psi omega"
)
_LATEX |= {chr(0x3B1 + k): f"$\\{name}$" for k, name in enumerate(_GREEK.split()) if name != "-"}
_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega")
_LATEX |= {chr(0x391 + k): f"$\\{name.title()}$" for k, name in enumerate(_GREEK.split()) if name in _CAPITALS}


def one_line(text: str) -> str:
    """Without line breaks, terminal escapes and other control characters."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)


def latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in one_line(text).replace("--", "-\0-")).replace("\0", "{}")


def markdown(text: str) -> str:
    text = re.sub(r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"^(\d*)([-+.)=])(?= |$)", r"\1\\\2", text)


def plot(text: str) -> str:
    """Matplotlib would typeset $…$ as mathematics."""
    text = one_line(text)
    return (text if len(text) <= 70 else text[:69] + "…").replace("$", r"\$")
