"""Small faults, each planted in a module that is already imported."""

import ast
import gc
import sys
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType

from market.rules.numbers import round_down, round_up

_OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.FloorDiv: ast.Mult}
_COMPARISONS = {ast.Lt: ast.LtE, ast.Gt: ast.GtE, ast.Eq: ast.NotEq, ast.In: ast.NotIn, ast.Is: ast.IsNot}
_COMPARISONS |= {other: one for one, other in _COMPARISONS.items()}
_NAMES = {"min": "max", "any": "all", "round_up": "round_down"}
_NAMES |= {other: one for one, other in _NAMES.items()}
_ONLY_WORDS = (ast.JoinedStr, ast.Raise, ast.arguments)


@dataclass(frozen=True)
class Mutant:
    path: str
    tree: ast.Module
    statement: ast.stmt
    """The function or the module's constant that it is in."""
    node: ast.AST
    replacement: ast.AST

    @property
    def name(self):
        """It has no line number, so that it outlasts most edits."""
        within = getattr(self.statement, "name", "")
        return f"{self.path} {within}: {ast.unparse(self.node)}  ->  {ast.unparse(self.replacement)}"

    @property
    def lines(self):
        """A test that runs none of these cannot notice it. None for a constant, on which any test may depend."""
        if isinstance(self.statement, ast.Assign):
            return None
        return range(self.node.lineno, self.node.end_lineno + 1)

    def plant(self):
        """It cannot be undone, so call it in a process of its own."""
        _Replace(self.node, self.replacement).visit(self.statement)
        ast.fix_missing_locations(self.statement)
        vars(module_of(self.path)).update({"round_up": round_up, "round_down": round_down})
        for value in vars(module_of(self.path)).values():
            if hasattr(value, "cache_clear"):
                value.cache_clear()
        if isinstance(self.statement, ast.Assign):
            self._rebind_constants()
            return
        first_line = min(node.lineno for node in (self.statement, *self.statement.decorator_list))
        for code in _code_within(compile(self.tree, str(Path(self.path).resolve()), "exec")):
            if first_line <= code.co_firstlineno <= self.statement.end_lineno and code.co_name.isidentifier():
                for function in live_functions()[code.co_filename, code.co_firstlineno, code.co_name]:
                    function.__code__ = code

    def _rebind_constants(self):
        own = vars(module_of(self.path))
        before = dict(own)
        exec(compile(ast.Module([self.statement], []), self.path, "exec"), own)
        for name in [name for name, value in before.items() if own[name] is not value]:
            for module in list(sys.modules.values()):
                if getattr(module, "__dict__", {}).get(name, self) is before[name]:
                    setattr(module, name, own[name])


class _Replace(ast.NodeTransformer):
    def __init__(self, old, new):
        self.old, self.new = old, new

    def visit(self, node):
        return ast.copy_location(self.new, node) if node is self.old else self.generic_visit(node)


def module_of(path):
    return import_module(".".join(Path(path).with_suffix("").parts))


@cache
def live_functions():
    found = defaultdict(list)
    for each in gc.get_objects():
        if type(each) is FunctionType:
            found[each.__code__.co_filename, each.__code__.co_firstlineno, each.__code__.co_name].append(each)
    return found


def _code_within(code):
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _code_within(constant)


def mutants_of(path):
    tree = ast.parse(Path(path).read_text())
    statements = [each for each in tree.body if isinstance(each, ast.FunctionDef | ast.Assign)]
    classes = (each for each in tree.body if isinstance(each, ast.ClassDef))
    statements += [each for within in classes for each in within.body if isinstance(each, ast.FunctionDef)]
    for statement in statements:
        for part in statement.body if isinstance(statement, ast.FunctionDef) else [statement.value]:
            for node in _nodes(part):
                yield from (Mutant(path, tree, statement, node, other) for other in _replacements(node))


def _nodes(node):
    if not isinstance(node, _ONLY_WORDS):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _nodes(child)


def _replacements(node):
    match node:
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            yield ast.BinOp(left, _OPERATORS[type(operator)](), right)
        case ast.AugAssign(target, operator, value) if type(operator) in _OPERATORS:
            yield ast.AugAssign(target, _OPERATORS[type(operator)](), value)
        case ast.Compare(left, operators, others):
            for place, operator in enumerate(operators):
                changed = [*operators[:place], _COMPARISONS[type(operator)](), *operators[place + 1 :]]
                yield ast.Compare(left, changed, others)
        case ast.BoolOp(operator, values):
            yield ast.BoolOp(ast.Or() if isinstance(operator, ast.And) else ast.And(), values)
        case ast.UnaryOp(ast.Not() | ast.USub(), operand):
            yield operand
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(value)):
            yield ast.Constant(value + 1)
        case ast.Call(ast.Name("min" | "max"), [first, second], []):
            yield from (first, second)
        case ast.Call(ast.Name(name), arguments, keywords) if name in _NAMES:
            yield ast.Call(ast.Name(_NAMES[name], ast.Load()), arguments, keywords)
