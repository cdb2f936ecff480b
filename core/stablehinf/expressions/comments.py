"""Comments, prompts and the definition of s, which come along with code that is pasted."""

import re

from stablehinf.expressions.source import Source

_LINE_END = re.compile("\r\n|[\r\v\x85\u2028\u2029]")
_PROMPT = re.compile(r"(?m)^[ \t]*(?:>>>?|-->|julia>|octave:\d+>|(?:In |Out)\[\d+\]:|```\w*)")
_DEFINITION_OF_S = re.compile(
    r"""\A\s*s *= *(?:(?:\w+\.)*(?:(?:tf|zpk)\( *['"]s['"] *\)|TransferFunction\.s)"""
    r"""|%s|poly\( *0 *, *['"]s['"] *\))[ \t]*[;,\n]"""
)
_MARK = re.compile(r"""'[^'\n]*'|"[^"\n]*"|(?P<mark>[%#]|//)""")
_SCILAB_NAME = re.compile(r"%(?:s|z|e|i|pi)\b")
_WORDS = re.compile(r"[%\s]*[^\W\d]{2}")


def without_comments(source: Source) -> Source:
    """The same text with spaces in their place, so that lines and columns stay true."""
    text = _PROMPT.sub(_blank, _LINE_END.sub("\n", source.text))
    for found in _MARK.finditer(text):
        start = found.start()
        is_mark = found["mark"] and text[start] != " "  # A blank one lay in an earlier comment.
        if is_mark and _is_comment(text[:start], text[start:].partition("\n")[0]):
            text = text[:start] + re.sub(".+", _blank, text[start:], count=1)
    return Source(_DEFINITION_OF_S.sub(_blank, text), source.field)


def _is_comment(before: str, rest: str) -> bool:
    """A % may also be a percentage or start one of Scilab's names, and // divides in Python and Julia."""
    code = before.rstrip()
    if rest.startswith("#") or code.endswith(";"):
        return True
    if rest.startswith("//"):
        return not before.rpartition("\n")[2].strip()
    if _SCILAB_NAME.match(rest):  # Scilab multiplies only with *, so after an operand this is no factor.
        return bool(re.search(r"[\w)]\s+\Z", before[-80:]) and re.match(r"%\w+\s*(?:$| [^\W\d])", rest))
    if before.endswith("\\"):  # LaTeX's percent sign.
        return False
    if re.fullmatch(r"\s*[-+]?[\d.]+[ \t]*", before) or before[-1:].isdigit():  # A percentage.
        return False
    return not code[-1:].isalnum() or "\n" in before[len(code) :] or bool(_WORDS.match(rest))


def _blank(found: re.Match[str]) -> str:
    return re.sub(".", " ", found[0])
