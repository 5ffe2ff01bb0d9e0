"""Building blocks for the adapters that stand in for released functions and constructors."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

Function = Callable[..., Any]

_FACTS = frozenset({"rebuilt", "foreign", "profile", "guessed"})


def deprecated(successor: str) -> Callable[[Function], Function]:
    """Return a decorator that makes a function warn its caller, and name the `successor` to use."""

    def decorate(function: Function) -> Function:
        @wraps(function)
        def warning(*arguments: Any, **named: Any) -> Any:
            warnings.warn(f"This call is deprecated. Use {successor}.", DeprecationWarning, stacklevel=2)
            return function(*arguments, **named)

        return warning

    return decorate


class Wrapper(ABC):
    """An adapter for a method that still exists, but no longer takes all the arguments that it was released with."""

    @abstractmethod
    def wrap(self, current: Function) -> Function:
        """Return a method that accepts the released calls as well as the present ones, and calls `current`."""


class FactsArguments(Wrapper):
    """Lets a constructor take `rebuilt`, `foreign`, `profile` and `guessed`, which are now parts of its `facts`.

    Args:
        released: The names of the constructor's released parameters, in their order and separated by spaces.
    """

    def __init__(self, released: str) -> None:
        self._names = released.split()

    def wrap(self, current: Function) -> Function:
        names, now = self._names, inspect.signature(current).parameters
        unchanged = min(names.index(name) for name in _FACTS)  # so many leading parameters are where they were

        @wraps(current)
        def constructor(instance: object, *arguments: Any, **named: Any) -> None:
            if len(arguments) <= unchanged and _FACTS.isdisjoint(named):
                current(instance, *arguments, **named)
                return
            warnings.warn("These arguments are deprecated. Use facts=WindowFacts(...).", DeprecationWarning, 2)
            named |= dict(zip(names[: len(arguments)], arguments, strict=True))
            moved = {name: named.pop(name) for name in _FACTS.intersection(named)}
            current(instance, **named | {"facts": replace(named.get("facts", now["facts"].default), **moved)})

        positional = inspect.Parameter.POSITIONAL_OR_KEYWORD
        released = [now.get(name, inspect.Parameter(name, positional, default=None)) for name in ("self", *names)]
        added = [parameter for name, parameter in now.items() if name not in ("self", *names)]
        signature = inspect.Signature([*(each.replace(kind=positional) for each in released), *added])
        vars(constructor)["__signature__"] = signature
        return constructor
