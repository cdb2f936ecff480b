"""An expression that `parse` has accepted, read again with some of its parameters as symbols."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from lark import Token, Tree

from stablehinf.errors import InputError
from stablehinf.expressions.evaluation import Evaluation
from stablehinf.expressions.formulas import Formula, Symbols, by_power_of_s, total
from stablehinf.expressions.names import LIST, spelled_out
from stablehinf.expressions.nodes import Node, call_parts, extent, kind, negates, signed_terms, tokens_in
from stablehinf.expressions.parser import syntax
from stablehinf.expressions.toolboxes import DELAYS, constant


def formula_of(
    text: str, parameters: Mapping[str, float], symbols: Symbols, field: str, exactly: bool = False
) -> Formula:
    """A part that holds no symbol is computed in floats. With `exactly`, only one that has no formula is."""
    numbers = {spelled_out(name): value for name, value in parameters.items()}
    source, tree = syntax(text, field, tuple(numbers), False)
    return _Reading(Evaluation(source, numbers), symbols, exactly).formula(tree)


@dataclass
class _Reading:
    nominal: Evaluation
    """Reads each part that holds no symbol."""
    symbols: Symbols
    exactly: bool = False

    def formula(self, node: Node) -> Formula:
        if self._varies(node):
            return self.symbols.parameter(node.value) if isinstance(node, Token) else self._composed(node)
        if self.exactly and isinstance(node, Tree):
            with suppress(InputError):
                return self._composed(node)
        return self.symbols.model(self.nominal.value(node, in_sum=True))

    def _composed(self, node: Tree[Token]) -> Formula:
        match node.data, node.children:
            case "sum", children:
                return total([self._signed(signs, term) for signs, term in signed_terms(children)])
            case "product", children:
                product = self.formula(children[0])
                for before, child in pairwise(children):
                    if kind(before) == "OVER":
                        product /= self.formula(child)
                    elif kind(child) not in ("TIMES", "OVER"):
                        product *= self.formula(child)
                return product
            case "signed", [*signs, operand]:
                return self._signed(signs, operand)
            case "power", [base, _, exponent]:
                return self._power(base, exponent)
            case "group", [_, inner, _]:
                return self.formula(inner)
            case "fraction", [_, top, bottom]:
                return self.formula(top) / self.formula(bottom)
            case "call", _:
                return self._call(node, *call_parts(node))
        raise self._refusal(node)

    def _varies(self, node: Node) -> bool:
        return any(token.type == "NAME" and token.value in self.symbols.names for token in tokens_in(node))

    def _signed(self, signs: list[Node], operand: Node) -> Formula:
        value = self.formula(operand)
        return -value if negates(signs) else value

    def _power(self, base: Node, exponent: Node) -> Formula:
        power = constant(self.nominal.value(exponent, in_sum=True))
        if power is not None and power.is_integer() and not self._varies(exponent):
            return self.formula(base) ** int(power)
        return self._real_power(base, self.formula(exponent))

    def _real_power(self, base: Node, exponent: Formula) -> Formula:
        logarithm = self.symbols.function("log", self._scalar(self.formula(base), base))
        return self.symbols.function("exp", self._scalar(exponent, base) * logarithm)

    def _exp(self, node: Node) -> Formula:
        exponent = self.formula(node)
        parts = {k: Formula.of(p, exponent.below) for k, p in by_power_of_s(exponent.numerator).items()}
        offset, slope = (self._scalar(parts.pop(k, self.symbols.number(0)), node) for k in (0, 1))
        if parts:
            raise self._refusal(node)
        nominal = self.nominal.value(node, in_sum=True)
        if nominal(1.0).real > nominal(0.0).real:  # An advance: the inverse of a delay, which is positive.
            return self.symbols.function("exp", offset) / self.symbols.function("delay", slope)
        return self.symbols.function("exp", offset) * self.symbols.function("delay", -slope)

    def _call(self, node: Node, name: str, arguments: list[Node]) -> Formula:
        symbols, s, one = self.symbols, self.symbols.s, self.symbols.number(1)
        match name, arguments:
            case "exp", [exponent]:
                return self._exp(exponent)
            case "sqrt", [base]:
                return self._real_power(base, symbols.number(0.5))
            case "delay", [time]:
                return symbols.function("delay", self._scalar(self.formula(time), time))
            case (("tf" | "TransferFunction"), [top, bottom, *options]) if kind(bottom) != "WORD":
                above, below = (symbols.polynomial(self._list(side)) for side in (top, bottom))
                return above / below * self._delay_in(options)
            case "zpk", [zeros, poles, gain, *options]:
                above, below = (math.prod((s - x for x in self._list(n)), start=one) for n in (zeros, poles))
                return self.formula(gain) * above * below**-1 * self._delay_in(options)
            case "pid", _:
                kp, ki, kd, lag, *_ = *map(self._item, arguments), *[symbols.number(0)] * 3
                return total([kp, ki / s, kd * s / (lag * s + one)])
            case "pidstd", [_, _, *rest] if len(rest) <= 2:
                kp, ti, td, divisor, *_ = *map(self._item, arguments), *[symbols.number(0)] * 2
                lag = td / divisor if divisor.gain else divisor
                return kp * total([one, one / ti / s, td * s / (lag * s + one)])
            case "feedback", [forward, *back] if len(back) <= 1 and "keyword" not in map(kind, back):
                path = self.formula(forward)
                return path / (one + math.prod(map(self.formula, back), start=path))
        raise self._refusal(node)

    def _list(self, node: Node) -> list[Formula]:
        if isinstance(node, Tree) and node.data == "call" and node.children[0] == LIST:
            return [*map(self._item, call_parts(node)[1])]
        return [self._item(node)]

    def _item(self, node: Node) -> Formula:
        """An argument that is plain arithmetic on real numbers and models."""
        if any(token == LIST or token.type in ("WORD", "KEYWORD", "IMAGINARY") for token in tokens_in(node)):
            raise self._refusal(node)
        return self.formula(node)

    def _delay_in(self, options: list[Node]) -> Formula:
        """The delay among a model's options, which are pairs of a word and a value, or keywords."""
        named = [node.children[::2] for node in options if isinstance(node, Tree) and node.data == "keyword"]
        words = [[word, value] for word, value in pairwise(options) if kind(word) == "WORD"]
        times = [value for key, value in named + words if str(key).lower().removesuffix("matrix") in DELAYS]
        varying = [node for node in options if self._varies(node)]
        if len(varying) > (varying_times := sum(map(self._varies, times))):  # No other option may vary.
            raise self._refusal(varying[varying_times])
        return self.symbols.function("delay", total([self.symbols.number(0), *map(self._item, times)]))

    def _scalar(self, value: Formula, node: Node) -> Formula:
        """The value, which may not depend on s."""
        if any(q.degrees()[k] for q in value.above + value.below for k in (0, *self.symbols.delays)):
            raise self._refusal(node)
        return value

    def _refusal(self, node: Node) -> InputError:
        return self.nominal.source.error(
            extent(node)[0],
            f"{' and '.join(self.symbols.names)} cannot be varied with {self.nominal.quote(node)} in this "
            "place; write that part in s, with whole powers and delays such as exp(-h*s)",
        )
