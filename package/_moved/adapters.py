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
    """Lets a method or a constructor take `rebuilt`, `foreign`, `profile` and `guessed`, which are parts of `WindowFacts`.

    Args:
        released: The names of its released parameters, in their order and separated by spaces.
        into: The name of the parameter that takes the `WindowFacts`.
    """

    def __init__(self, released: str, into: str = "facts") -> None:
        self._names, self._into = released.split(), into

    def wrap(self, current: Function) -> Function:
        names, into, now = self._names, self._into, inspect.signature(current).parameters
        unchanged = min(names.index(name) for name in _FACTS)  # so many leading parameters are where they were

        @wraps(current)
        def adapted(instance: object, *arguments: Any, **named: Any) -> Any:
            if len(arguments) <= unchanged and _FACTS.isdisjoint(named):
                return current(instance, *arguments, **named)
            warnings.warn(f"These arguments are deprecated. Use {into}=WindowFacts(...).", DeprecationWarning, 2)
            named |= dict(zip(names[: len(arguments)], arguments, strict=True))
            moved = {name: named.pop(name) for name in _FACTS.intersection(named)}
            return current(instance, **named | {into: replace(named.get(into, now[into].default), **moved)})

        positional = inspect.Parameter.POSITIONAL_OR_KEYWORD
        released = [now.get(name, inspect.Parameter(name, positional, default=None)) for name in ("self", *names)]
        added = [parameter for name, parameter in now.items() if name not in ("self", *names)]
        signature = inspect.Signature([*(each.replace(kind=positional) for each in released), *added])
        vars(adapted)["__signature__"] = signature
        return adapted
