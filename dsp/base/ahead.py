"""Computing for many steps at once what depends on a finding that seldom changes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Setting = TypeVar("Setting")
Result = TypeVar("Result")


def computed_ahead(
    items: Sequence[Item],
    compute: Callable[[Sequence[Item], Setting], Iterable[Result]],
    setting: Callable[[], Setting],
) -> Iterator[Result]:
    """Yield each item's result under the setting that holds at the moment when that result is asked for.

    All items are computed in one call, in the hope that the setting stays. If it changes, the results that were not
    used are dropped. The calls then begin again with one item and double, so that frequent changes waste little.

    Args:
        items: The inputs, in their order.
        compute: Returns a result for each of some items, under one setting. It must have no other effect.
        setting: Returns the present setting, which is the same object for as long as it holds.
    """
    done, size = 0, len(items)
    while done < len(items):
        assumed = setting()
        for result in compute(items[done : done + size], assumed):
            done += 1
            yield result
            if setting() is not assumed:
                size = 1
                break
        else:
            size *= 2
