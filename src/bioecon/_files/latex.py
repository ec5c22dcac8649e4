"""A table as a LaTeX tabular with booktabs rules."""

import re

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row these would be taken for arguments of the \\ before it.
        "[": "{[}",
        "*": "{*}",
    }
)
_INFINITIES = {"inf": r"$\infty$", "-inf": r"$-\infty$"}


def tabular(headers: list[str], rows: list[list[str | float | None]]) -> str:
    alignment = "".join(
        "r" if any(type(row[place]) in (int, float) for row in rows) else "l"
        for place in range(len(headers))
    )
    lines = [
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        " & ".join(map(_escaped, headers)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_cell, row)) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f]+", " ", text).translate(_ESCAPES)


def _cell(value: str | float | None) -> str:
    if value is None:
        return ""
    if isinstance(value, str | bool):
        return _INFINITIES.get(str(value)) or _escaped(str(value))
    # Six significant digits, but a stock of 2208489 in full.
    digits = f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value + 0:.6g}"
    mantissa, _, power = digits.partition("e")
    return rf"${mantissa} \times 10^{{{int(power)}}}$" if power else f"${digits}$"
