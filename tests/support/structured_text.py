"""Runs an IEC 61131-3 function block from blark's parse tree. It knows only what the exports use."""

import operator
from contextlib import suppress

import blark
import numpy as np
from lark import Token, Tree

OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "AND": operator.and_,
    "OR": operator.or_,
}
FUNCTIONS = {
    "ABS": abs,
    "LIMIT": lambda low, value, high: min(max(value, low), high),
    "SEL": lambda choice, if_false, if_true: if_true if choice else if_false,
}
TYPES = {"BOOL": np.bool_, "REAL": np.float32, "LREAL": np.float64}


class _ReturnError(Exception):
    pass


def parts(tree):
    return [child for child in tree.children if child is not None]


def simplified(tree):
    """Without the grammar's chains of rules that have one part."""
    if not isinstance(tree, Tree):
        return tree
    children = [simplified(child) for child in parts(tree)]
    is_link = len(children) == 1 and (
        "expression" in tree.data or tree.data in ("constant", "param_assignment")
    )
    return children[0] if is_link else Tree(str(tree.data), children)


def tokens(tree):
    return [token.upper() for token in tree.scan_values(lambda value: isinstance(value, Token))]


class FunctionBlock:
    """As strict as a compiler: names ignore case and are declared once, and types do not mix."""

    def __init__(self, text):
        (block,) = simplified(blark.parse_source_code(text).tree).children
        self.name, self.values, self.kinds = str(block.children[1]), {}, {}
        self.real = TYPES["LREAL" if "LREAL" in tokens(block) else "REAL"]
        *sections, self.body = (child for child in block.children if isinstance(child, Tree))
        for section in sections:
            kind = "constant" if "CONSTANT" in tokens(section) else section.data
            for declaration in section.find_pred(lambda tree: tree.data.endswith("init_decl")):
                self._declare(declaration, kind)

    def _declare(self, declaration, kind):
        names, specification = declaration.children
        (dtype,) = (TYPES[word] for word in tokens(specification) if word in TYPES)
        assert dtype in (np.bool_, self.real)
        size, initial = 1, [child for child in specification.children[1:] if isinstance(child, Tree)]
        for subrange in specification.find_data("subrange"):
            first, size = map(int, tokens(subrange))
            assert first == 1
            initial = [each.children[0] for each in specification.find_data("array_initial_element")]
        for name in tokens(names):
            assert name not in self.values
            self.kinds[name] = kind
            self.values[name] = np.array([self._value(each) for each in initial] or [0] * size, dtype)
            assert len(self.values[name]) == size

    def __call__(self, **inputs):
        """One scan. An input that is left out keeps its value."""
        for name, value in inputs.items():
            assert self.kinds[name.upper()] == "input_declarations"
            self.values[name.upper()][:] = value
        for name, kind in self.kinds.items():
            if kind == "temp_var_decls":
                self.values[name][:] = np.nan
        with suppress(_ReturnError):
            self._run(self.body)
        return self["Output"]

    def __getitem__(self, name):
        return self.values[name.upper()].copy()

    def _place(self, variable):
        name, *index = tokens(variable)
        assert len(index) == (variable.data != "variable_name")
        return name, int(index[0]) - 1 if index else 0

    def _run(self, statement):
        match statement.data, statement.children:
            case ("statement_list", statements):
                for each in statements:
                    self._run(each)
            case "if_statement", [condition, body]:
                if self._value(condition):
                    self._run(body)
            case "assignment_statement", [variable, *_, expression]:
                (name, index), value = self._place(variable), self._value(expression)
                assert self.kinds[name] not in ("constant", "input_declarations")
                assert value.dtype == self.values[name].dtype
                self.values[name][index] = value
            case "return_statement", _:
                raise _ReturnError
            case _:
                raise NotImplementedError(statement)

    def _value(self, tree):
        match tree.data, tree.children:
            case "real_literal", [digits]:
                return self.real(str(digits))
            case (("true" | "false"), _):
                return np.bool_(tree.data == "true")
            case (("variable_name" | "multi_element_variable"), _):
                name, index = self._place(tree)
                return self.values[name][index]
            case "unary_expression", [sign, operand]:
                return {"-": operator.neg, "NOT": operator.invert}[sign](self._value(operand))
            case "function_call", [name, *arguments]:
                return FUNCTIONS[tokens(name)[0]](*map(self._value, arguments))
            case rule, [first, *rest] if "expression" in rule:
                value = self._value(first)
                for sign, operand in zip(rest[::2], rest[1::2], strict=True):
                    value = OPERATORS[sign](value, self._value(operand))
                return value
        raise NotImplementedError(tree)
