"""SymPy's formulas as a reader sees them: in plain text, and in LaTeX."""

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

SPELLING = {"**": "^", "*": "·", "-": "−", "sqrt": "√", "Min": "min", "Max": "max", "&": "and", ") | (": ") or ("}
SIGNS = {"≤": r"\le", "≥": r"\ge"}
SCRIPTS = {"^": "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿᵐˢᵀ", "_": "₀₁₂₃₄₅₆₇₈₉₊₋ₙₘₖ"}
SQUARED_NORM = re.compile(r"((?:\\left)?\\(?:Vert|\|)(?:(?!\\Vert|\\\|).)*\\(?:Vert|\|)) ?\^(?:2|\{2\})")
ACCENTS = {"\u0302": r"\hat", "\u0303": r"\tilde", "\u0304": r"\bar"}
COMMANDS = {"‖": r"\Vert ", "−": "-", "′": "'", "∞": r"_\infty ", "∫": r"\int ", "*": r"^\ast "}


class _TextPrinter(sp.StrPrinter):
    def _print_Piecewise(self, term: sp.Piecewise) -> str:
        return f"1{{{self._print(term.args[0].cond)}}}"

    def _print_Abs(self, term: sp.Abs) -> str:
        return f"|{self._print(term.args[0])}|"

    def _print_Limit(self, term: sp.Limit) -> str:
        return "the limit of {} as {} → {}".format(*map(self._print, term.args[:3]))

    def _print_Infinity(self, term: sp.Expr) -> str:
        return "∞"

    def _print_Dummy(self, term: sp.Dummy) -> str:
        return term.name

    def _print_Relational(self, term: sp.Rel) -> str:
        sign = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}.get(term.rel_op, term.rel_op)
        return f"{self._print(term.lhs)} {sign} {self._print(term.rhs)}"


def text(term: Any) -> str:
    spelled = term if isinstance(term, str) else _TextPrinter().doprint(term)
    for code, sign in SPELLING.items():
        spelled = spelled.replace(code, sign)
    return spelled


def _name_in_latex(name: str) -> str:
    """A symbol's name, such as E‖δⁿ⁺¹‖² or score_k, with its scripts, accents and words marked up."""
    name = unicodedata.normalize("NFD", name).replace("Δmax²", "(Δmax)²").replace("Δmax", "Δ^max")
    name = re.sub(r"([_^])([A-Za-z]{2,}|[^\W_])", r"\1{\2}", name)
    name = re.sub(r"[a-z]{3,}", r"\\mathrm{\g<0>}", name)
    for mark, letters in SCRIPTS.items():
        for script in sorted(re.findall(f"[{letters}]+", name), key=len, reverse=True):
            name = name.replace(script, f"{mark}{{{unicodedata.normalize('NFKC', script)}}}")
    name = re.sub("√(.*)", r"\\sqrt{\1}", name)
    name = re.sub(f"(.)([{''.join(ACCENTS)}])", lambda found: f"{ACCENTS[found[2]]}{{{found[1]}}}", name)
    return name.translate(str.maketrans(COMMANDS)).strip()


def _is_indicator(term: sp.Expr) -> bool:
    return isinstance(term, sp.Piecewise) and [value for value, _ in term.args] == [1, 0]


class _LatexPrinter(LatexPrinter):
    def _print_Symbol(self, term: sp.Symbol, style: str = "plain") -> str:
        return _name_in_latex(term.name)

    def _helper_print_standard_power(self, term: sp.Pow, template: str) -> str:
        base = self.parenthesize(term.base, sp.printing.precedence.PRECEDENCE["Pow"])
        if term.base.is_Symbol and re.search(r"[\^']|^[EΣP][^_]|[-/].*[^t|]$", base):  # a name such as κ′₁, E‖Δ‖ or K−2
            base = f"({base})"
        return template % (base, self._print(term.exp))

    def _print_Pow(self, term: sp.Pow) -> str:
        if term.exp == sp.S.Half and (norm := SQUARED_NORM.fullmatch(self._print(term.base))):
            return norm[1]
        return super()._print_Pow(term)

    def _print_AppliedUndef(self, term: AppliedUndef, exp: str | None = None) -> str:
        """A small letter is a sequence, as aₙ and p_k are in the paper. A capital is a function."""
        if not term.name.islower():
            return self._print_Function(term, exp)
        member = f"{term.name}_{{{','.join(map(self._print, term.args))}}}"
        return f"{member}^{{{exp}}}" if exp else member

    def _as_ordered_terms(self, term: sp.Add, order: str | None = None) -> list[sp.Expr]:
        """With the terms that are subtracted last, so that 1 − c/n is not −c/n + 1."""
        return sorted(super()._as_ordered_terms(term, order), key=lambda part: part.could_extract_minus_sign())

    def _needs_mul_brackets(self, term: sp.Expr, first: bool = False, last: bool = False) -> bool:
        return not _is_indicator(term) and super()._needs_mul_brackets(term, first, last)

    def _print_Piecewise(self, term: sp.Piecewise) -> str:
        if not _is_indicator(term):
            return super()._print_Piecewise(term)
        return rf"\mathbf{{1}}\left\lbrace {self._print(term.args[0].cond)} \right\rbrace "

    def _print_And(self, term: sp.And) -> str:
        return r",\ ".join(f"({self._print(a)})" if isinstance(a, sp.Or) else self._print(a) for a in term.args)

    def _print_Or(self, term: sp.Or) -> str:
        return r"\ \mathrm{or}\ ".join(
            f"({self._print(a)})" if isinstance(a, sp.And) else self._print(a) for a in term.args
        )

    def _print_log(self, term: sp.log, exp: str | None = None) -> str:
        inside = self._print(term.args[0])
        logarithm = rf"\log\, {inside}" if term.args[0].is_Atom else rf"\log\left({inside}\right)"
        return rf"\left({logarithm}\right)^{{{exp}}}" if exp else logarithm

    def _print_ExpBase(self, term: sp.exp, exp: str | None = None) -> str:
        return self._do_exponent(rf"\exp\left({self._print(term.args[0])}\right)", exp)

    def _print_Derivative(self, term: sp.Derivative) -> str:
        return rf"\frac{{d}}{{d{self._print(term.variables[0])}}}\left({self._print(term.expr)}\right)"

    def _print_Determinant(self, term: sp.Determinant) -> str:
        return rf"\det {self._print(term.arg)}"


def latex(term: Any) -> str:
    """Of a formula, or of a relation's sign."""
    if isinstance(term, str):
        return SIGNS.get(term, term)
    printed = _LatexPrinter({"mul_symbol": r"\, "}).doprint(sp.sympify(term))
    printed = printed.replace(r"\, \mathbf{1}", r" \cdot \mathbf{1}")
    return printed.replace(r"\leq", r"\le").replace(r"\geq", r"\ge").replace(r"\limits", "")
