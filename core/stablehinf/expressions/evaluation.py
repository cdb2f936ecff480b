"""A syntax tree to a model. What could be read in two ways is refused here, with both readings."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from lark import Token, Tree

from stablehinf.arrays import ComplexArray
from stablehinf.errors import InputError
from stablehinf.expressions import toolboxes
from stablehinf.expressions.names import CONSTANTS, HELPERS, IMAGINARY, LIST, LIST_FUNCTIONS, TOOLBOX
from stablehinf.expressions.nodes import Node, call_parts, extent, kind, negates, signed_terms, tokens_in
from stablehinf.expressions.source import Source, token_at
from stablehinf.expressions.toolboxes import Value, constant
from stablehinf.expressions.work import Work
from stablehinf.models.checks import out_of_range, real_array
from stablehinf.models.transfer import TransferFunction, exp, product_of, s, sum_of

DECIMAL_COMMA = "; if a comma stands for a decimal point, write a point"


@dataclass
class Evaluation:
    """The evaluation of one expression. `advances` collects each exp() that predicts the future."""

    source: Source
    parameters: Mapping[str, float]
    advances: list[tuple[Node, TransferFunction]] = field(default_factory=list)
    work: Work = field(default_factory=Work)

    def value(self, node: Node, in_sum: bool = False) -> TransferFunction:
        """`in_sum` says that the node lies within a sum or an exp(), where 2e-3s is a number times s."""
        with self._located(node):
            if isinstance(node, Token):
                return self._number(node) if node.type == "NUMBER" else self._name(node)
            match node.data, node.children:
                case "sum", children:
                    terms = [self._signed(signs, term, in_sum=True) for signs, term in signed_terms(children)]
                    self.work.count_sum(terms)
                    return sum_of(terms)
                case "product", children:
                    return self._product(children, in_sum)
                case "signed", [*signs, operand]:
                    return self._signed(signs, operand, in_sum)
                case "power", children:
                    return self._power(children[::2], in_sum)
                case "group", [_, inner, _]:
                    return self.value(inner, in_sum)
                case "fraction", [_, top, bottom]:
                    return self._divided(self.value(top, in_sum), bottom, in_sum)
                case _:
                    return self._call(node)

    def quote(self, first: Node, last: Node | None = None) -> str:
        return self.source.quote(extent(first)[0], extent(first if last is None else last)[1])

    @contextmanager
    def _located(self, node: Node) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if error.field:
                raise
            raise self.source.error(extent(node)[0], str(error), type(error)) from None

    def _number(self, token: Token) -> TransferFunction:
        number = float(token)
        if math.isinf(number) or (not number and re.match(r"[0.]*[1-9]", token)):
            raise out_of_range()
        return TransferFunction(number)

    def _name(self, token: Token) -> TransferFunction:
        name = token.value
        if token.type == "WORD":
            raise InputError(f"{self.quote(token)} cannot stand here; a number is due")
        if name in ("s", IMAGINARY):
            return s
        return TransferFunction(self.parameters[name] if name in self.parameters else CONSTANTS[name])

    def _signed(self, signs: list[Node], operand: Node, in_sum: bool) -> TransferFunction:
        value = self.value(operand, in_sum)
        return -value if negates(signs) else value

    def _product(self, children: list[Node], in_sum: bool) -> TransferFunction:
        self._check_juxtapositions(children, in_sum)
        factors = [self.value(children[0], in_sum)]
        for before, child in pairwise(children):
            if _is(before, "OVER"):
                factors = [self._divided(product_of(factors), child, in_sum)]
            elif not _is(child, "TIMES", "OVER"):
                factors.append(self.value(child, in_sum))
        return self.work.count(product_of(factors))

    def _divided(self, top: TransferFunction, divisor: Node, in_sum: bool) -> TransferFunction:
        with self._located(divisor):
            return self.work.count(top / self.value(divisor, in_sum))

    def _check_juxtapositions(self, children: list[Node], in_sum: bool) -> None:
        for index, (left, right) in enumerate(pairwise(children)):
            if _is(left, "TIMES", "OVER") or _is(right, "TIMES", "OVER"):
                continue
            if index and _is(children[index - 1], "OVER"):
                raise self._ambiguous_divisor(children, index)
            left = left.children[-1] if _is(left, "signed") and isinstance(left, Tree) else left
            start, end = extent(left)[0], extent(right)[1]
            # A copy from print loses its superscripts: 2e-3s may have been a delay, and (s + 1)2 a square.
            if not in_sum and _is(left, "NUMBER") and _is_s(_base(right)):
                gain, marker, delay = str(left).lower().partition("e-")
                if marker:
                    end = extent(_base(right))[1]
                    raise self.source.ambiguity(start, end, f"{left}*s", f"{gain}*exp(-{delay}*s)")
            if (_is(left, "group") or _is_s(left)) and _is(right, "NUMBER") and str(right).isdecimal():
                base = self.quote(left)
                raise self.source.ambiguity(start, end, f"{base}^{right}", f"{base}*{right}")

    def _ambiguous_divisor(self, children: list[Node], index: int) -> InputError:
        last = index + 1
        while last + 1 < len(children) and not _is(children[last + 1], "TIMES", "OVER"):
            last += 1
        top, divisor = self.quote(children[0], children[index - 2]), self.quote(children[index])
        rest = self.quote(children[index + 1], children[last])
        return self.source.error(
            extent(children[index + 1])[0],
            f"{self.quote(children[0], children[last])} is ambiguous; "
            f"write either {top}/({divisor}*{rest}) or ({top}/{divisor})*{rest}",
        )

    def _power(self, operands: list[Node], in_sum: bool) -> TransferFunction:
        value = self.value(operands[-1], in_sum)
        for base, exponent in reversed(list(pairwise(operands))):
            with self._located(exponent):
                value = self.work.count(_raised(self.value(base, in_sum), value))
        if len(operands) > 2:  # Python groups a^b^c from the right, and MATLAB from the left.
            a, b, c = self.quote(operands[0]), self.quote(operands[1]), self.quote(operands[2], operands[-1])
            start, end = extent(operands[0])[0], extent(operands[-1])[1]
            raise self.source.ambiguity(start, end, f"({a}^{b})^{c}", f"{a}^({b}^{c})")
        return value

    def _call(self, node: Tree[Token]) -> TransferFunction:
        name, arguments = call_parts(node)
        if name in HELPERS:
            return self._helper(name, arguments)
        if name in TOOLBOX:
            if not isinstance(model := self._toolbox(node), TransferFunction):
                raise InputError("a list is not a model; give coefficients as in tf([1 2], [1 3 2])")
            return self.work.count(model)
        if len(arguments) != 1 or _is(arguments[0], "keyword"):
            raise InputError(f"{name}() takes one argument, with no name{DECIMAL_COMMA}")
        argument = self.value(arguments[0], in_sum=name == "exp")
        if name == "sqrt":
            if (number := constant(argument)) is None or number < 0:
                raise InputError("sqrt() takes only a number that is 0 or more; powers of s must be whole")
            return TransferFunction(math.sqrt(number))
        if (value := exp(argument)).delay < 0:
            self.advances.append((node, value))
        return value

    def _helper(self, name: str, arguments: list[Node]) -> TransferFunction:
        signature = inspect.signature(HELPERS[name])
        usage = f"the arguments of {name} are {', '.join(signature.parameters)}"
        positional, named = self._arguments(arguments)
        if name == "makeweight" and len(positional) > 3:
            raise InputError(
                "a fourth argument of makeweight is a sample time in MATLAB, and weights are in continuous "
                f"time. If it is the gain at the frequency, write magnitude= before it{DECIMAL_COMMA}"
            )
        try:
            bound = signature.bind(*positional, **named).arguments
        except TypeError as error:
            raise InputError(f"{error}; {usage}{DECIMAL_COMMA}") from None
        numbers = {
            key: real_array(value, key).tolist() if isinstance(value, np.ndarray) else constant(value)
            for key, value in bound.items()
        }
        if None in numbers.values():
            raise InputError(f"{usage}, and each is a number")
        return HELPERS[name](**numbers)

    def _toolbox(self, node: Tree[Token]) -> Value:
        name, arguments = call_parts(node)
        if name == LIST:
            return np.array([self._complex(item) for item in arguments], complex)
        with self._located(node), np.errstate(all="ignore"):
            return toolboxes.call(name, *self._arguments(arguments))

    def _arguments(self, nodes: list[Node]) -> tuple[list[Value], dict[str, Value]]:
        positional: list[Value] = []
        named: dict[str, Value] = {}
        for node in nodes:
            key, inner = "", node
            if isinstance(node, Tree) and node.data == "keyword":
                key, inner = str(node.children[0]), node.children[2]
            if key in named or (named and not key):
                raise self.source.error(
                    extent(node)[0], "give each argument once, and those without a name first"
                )
            if key:
                named[key] = self._argument(inner)
            else:
                positional.append(self._argument(inner))
        return positional, named

    def _argument(self, node: Node) -> Value:
        if isinstance(node, Token):
            return str(node) if node.type == "WORD" else self.value(node)
        if node.data == "group":
            return self._argument(node.children[1])
        return self._list(node) if _is_list(node) else self.value(node)

    def _list(self, node: Node) -> ComplexArray:
        """A list, which may have a sign or be multiplied by a number."""
        assert isinstance(node, Tree)
        if node.data == "call":
            return np.asarray(self._toolbox(node))
        index = next(index for index, child in enumerate(node.children) if _is_list(child))
        if index and _is(node.children[index - 1], "OVER"):
            raise self.source.error(extent(node)[0], "nothing can be divided by a list")
        rest = [*node.children]  # With 1 in the list's place, what remains is the factor on it.
        rest[index] = token_at("NUMBER", "1.", *extent(rest[index]))
        with np.errstate(all="ignore"):
            return self._complex(Tree(node.data, rest)) * self._list(node.children[index])

    def _complex(self, node: Node) -> complex:
        """A number, in which the imaginary unit is carried as s and put in at the end."""
        model = None if _is(node, "keyword") else self.value(node)
        names = {token.value for token in tokens_in(node)}
        with self._located(node), np.errstate(all="ignore"):
            if model is None or "s" in names or (constant(model) is None and IMAGINARY not in names):
                raise InputError("a list holds only numbers")
            return complex(model(1j))


def _is(node: Node, *kinds: str) -> bool:
    return kind(node) in kinds


def _is_s(node: Node) -> bool:
    return isinstance(node, Token) and node.value == "s"


def _base(node: Node) -> Node:
    return node.children[0] if isinstance(node, Tree) and node.data == "power" else node


def _is_list(node: Node) -> bool:
    if isinstance(node, Token):
        return False
    if node.data == "call":
        return node.children[0] in LIST_FUNCTIONS
    return node.data in ("group", "signed", "product") and any(map(_is_list, node.children))


def _raised(base: TransferFunction, exponent: TransferFunction) -> TransferFunction:
    if (power := constant(exponent)) is None:
        raise InputError("a power must be a whole number; a delay is written exp(-2*s) or e^(-2*s)")
    if (number := constant(base)) is not None and number > 0 and not power.is_integer():
        return exp(power * math.log(number))
    return base**power
