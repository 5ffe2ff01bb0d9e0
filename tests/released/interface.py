"""The public names of eegscreen, with their parameters and attributes: what make.py stores and the tests compare."""

import ast
import importlib
import inspect
import pkgutil
from pathlib import Path

LAYERS = ("dsp", "models", "daemon", "tools")


def parameters(thing):
    """Describe the parameters of a function or class, as in `a, b=, *, c`: names, kinds, and which have a default.

    Returns None for anything else, and for a class whose constructor is built into Python.
    """
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)):
        return None
    if hasattr(thing, "model_rebuild"):  # pydantic has no signature for a model that it has not built yet
        thing.model_rebuild()
    try:
        given = inspect.signature(thing).parameters.values()
    except ValueError:
        return None
    plain = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0) for each in given
    ]
    return str(inspect.Signature(plain))[1:-1].replace("=0", "=")


def defined(body):
    """Yield the public names that the statements of a module or class define, and `Class.name` for each class in it."""
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef) and node.name[0] != "_":
            yield node.name
            if isinstance(node, ast.ClassDef):
                yield from (f"{node.name}.{name}" for name in defined(node.body))
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value and "TypeVar" not in ast.unparse(node.value):
            targets = getattr(node, "targets", None) or [node.target]
            names = (each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name))
            yield from (name for name in names if name[0] != "_")


def interface():
    """Import every module of the installed eegscreen, and return its public names, each with its parameters."""
    found = {}
    for layer in LAYERS:
        package = importlib.import_module(f"eegscreen.{layer}")
        inside = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for name in [package.__name__, *(each.name for each in inside)]:
            module, found[name] = importlib.import_module(name), {}
            for path in defined(ast.parse(Path(module.__file__).read_text("utf-8")).body):
                owner, _, last = path.rpartition(".")
                owner = getattr(module, owner) if owner else module
                if hasattr(owner, last):  # the fields of a model or dataclass are among its parameters
                    found[name][path] = parameters(getattr(owner, last))
    return found


def instance_attributes(definition):
    """Return the attributes that a class's source gives its instances: its fields, and every `self.name = ...`."""
    fields = {node.target.id for node in definition.body if isinstance(node, ast.AnnAssign)}
    assigned = {
        node.attr
        for node in ast.walk(definition)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
    }
    return fields | assigned


def classes_in(path):
    """Parse a source file, and return the definitions of its top-level classes by name."""
    statements = ast.parse(Path(path).read_text("utf-8")).body
    return {node.name: node for node in statements if isinstance(node, ast.ClassDef)}


def attributes(root):
    """Return the public instance attributes of every public class, as `{"module:Class": "name name"}`.

    Args:
        root: The folder that holds the four layers. Its source is read and not imported.
    """
    found = {}
    for path in sorted(path for layer in LAYERS for path in Path(root, layer).rglob("*.py")):
        module = ".".join(["eegscreen", *path.relative_to(root).with_suffix("").parts]).removesuffix(".__init__")
        for name, definition in classes_in(path).items():
            public = sorted(each for each in instance_attributes(definition) if each[0] != "_")
            if public and name[0] != "_":
                found[f"{module}:{name}"] = " ".join(public)
    return found
