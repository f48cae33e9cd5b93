"""A function's own code, in a form that comments, layout and its place in a file do not change."""

import ast
import linecache
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType
from typing import Any


def text_of(code: CodeType) -> Any:
    return _source(code) or _bytecode(code)


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _bytecode(code: CodeType) -> list[Any]:
    constants = [_bytecode(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    constants = [each if isinstance(each, list | frozenset) else repr(each) for each in constants]
    return [
        code.co_code,
        code.co_exceptiontable,
        constants,
        code.co_names,
        code.co_varnames,
        code.co_freevars,
    ]


def _source(code: CodeType) -> str | None:
    """Unlike bytecode, it is the same in every version of Python. It counts only if it compiles to this very
    code, since a file may have been edited after it was imported."""
    linecache.checkcache(code.co_filename)
    with suppress(SyntaxError, ValueError):
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        # A notebook compiles each statement by itself, which can give other bytecode.
        for module in (tree, *(ast.Module([each], []) for each in tree.body)):
            compiled = compile(module, "", "exec", dont_inherit=True)
            same = [each for each in nested(compiled) if _bytecode(each) == _bytecode(code)]
            if same and len(nodes := list(_definitions(module, same[0].co_firstlineno))) == 1:
                return _without_docstring(nodes[0])
    return None


def _definitions(tree: ast.AST, line: int) -> Iterator[Any]:
    for node in ast.walk(tree):
        decorators = getattr(node, "decorator_list", ())
        if isinstance(node, ast.FunctionDef | ast.Lambda) and (decorators or [node])[0].lineno == line:
            yield node


def _without_docstring(node: Any) -> str:
    if isinstance(node, ast.Lambda):
        return ast.unparse(node)
    body = node.body[ast.get_docstring(node) is not None :]
    return "\n".join(map(ast.unparse, [*node.decorator_list, node.args, *body]))
