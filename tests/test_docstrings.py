"""The Python interface, and every class that another folder uses, documents its arguments."""

import ast
import inspect
import re
from functools import cache

import pytest

import eegscreen
from tests.support import ROOT

FILES = sorted(path for layer in ("dsp", "models", "daemon", "tools") for path in (ROOT / layer).rglob("*.py"))


@cache
def tree(path):
    return ast.parse(path.read_text("utf-8"))


def file_of(parts):
    path = ROOT.joinpath(*parts)
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def imports(path):
    """Each name that a file takes from our source, with the file that it comes from."""
    package = path.parent.relative_to(ROOT).parts
    attributes = [node for node in ast.walk(tree(path)) if isinstance(node, ast.Attribute)]
    for node in ast.walk(tree(path)):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = [*package[: len(package) - node.level + 1], *filter(None, (node.module or "").split("."))]
            for alias in node.names:
                if (whole := file_of([*module, alias.name])) in FILES:
                    used = (
                        each for each in attributes if getattr(each.value, "id", "") == (alias.asname or alias.name)
                    )
                    yield from ((whole, each.attr) for each in used)
                else:
                    yield file_of(module), alias.name


@cache
def classes():
    return {(path, node.name): node for path in FILES for node in tree(path).body if isinstance(node, ast.ClassDef)}


@cache
def shared_classes():
    used = {name for path in FILES for name in imports(path) if name[0].parent != path.parent}
    return {name: node for name, node in classes().items() if name in used}


def inherits_a_docstring(path, node, method):
    known = {name: (path, name) for own, name in classes() if own == path} | {each[1]: each for each in imports(path)}
    for base in node.bases:
        if parent := classes().get(key := known.get(ast.unparse(base).partition("[")[0])):
            documented = any(getattr(each, "name", "") == method and ast.get_docstring(each) for each in parent.body)
            if documented or inherits_a_docstring(key[0], parent, method):
                return True
    return False


def parameters(function):
    given = function.args
    every = [*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg]
    return [each.arg for each in every if each and each.arg not in ("self", "cls")]


def constructor_arguments(node):
    """Those of `__init__`, or else the fields. A pydantic field may have a `description` instead."""
    for each in node.body:
        if getattr(each, "name", "") == "__init__":
            return parameters(each)
    fields = [each for each in node.body if isinstance(each, ast.AnnAssign)]
    return [each.target.id for each in fields if not re.search("ClassVar|description=", ast.unparse(each))]


def undocumented(docstring, names):
    if not docstring:
        return ["a docstring"]
    return [name for name in names if name[0] != "_" and not re.search(rf"^\s+\**{name}: \S", docstring, re.M)]


def gaps_of_class(path, node):
    yield node.name, undocumented(ast.get_docstring(node), constructor_arguments(node))
    for each in node.body:
        if not isinstance(each, ast.FunctionDef | ast.AsyncFunctionDef) or each.name[0] == "_":
            continue
        is_setter = any(ast.unparse(decorator).endswith(".setter") for decorator in each.decorator_list)
        if not is_setter and not inherits_a_docstring(path, node, each.name):
            yield f"{node.name}.{each.name}", undocumented(ast.get_docstring(each), parameters(each))


def test_the_check_finds_what_is_missing():
    source = 'class A:\n """A.\n\n Args:\n  a: One.\n """\n def __init__(self, a, b): ...\n def c(self): ...'
    assert list(gaps_of_class(FILES[0], ast.parse(source).body[0])) == [("A", ["b"]), ("A.c", ["a docstring"])]
    assert (ROOT / "dsp/pipeline.py", "Pipeline") in shared_classes()


@pytest.mark.parametrize("folder", sorted({path.parent.relative_to(ROOT).as_posix() for path in FILES}))
def test_classes_that_other_folders_use_document_their_arguments(folder):
    gaps = [
        f"{path.name}: {name} lacks {', '.join(missing)}"
        for (path, _), node in shared_classes().items()
        if path.parent == ROOT / folder
        for name, missing in gaps_of_class(path, node)
        if missing
    ]
    assert not gaps, "\n".join(gaps)


@pytest.mark.parametrize("name", [name for name in eegscreen.__all__ if name[0] != "_"])
def test_the_python_interface_documents_its_arguments(name):
    thing = getattr(eegscreen, name)
    path = file_of(thing.__module__.split(".")[1:])
    (node,) = (each for each in tree(path).body if getattr(each, "name", "") == name)
    if inspect.isclass(thing):
        assert {where: missing for where, missing in gaps_of_class(path, node) if missing} == {}
    else:
        assert undocumented(thing.__doc__, parameters(node)) == []
        assert "Returns:" in thing.__doc__
