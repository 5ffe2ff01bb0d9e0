"""Reading a request's query and body, and the form of the JSON answers."""

import json
import re
from collections.abc import Awaitable, Callable, Mapping
from functools import wraps
from typing import Any, TypeVar

from aiohttp import web
from pydantic import BaseModel

from ...dsp.base.errors import InputError
from ...dsp.base.settings import parse

PAGE_ROWS = 50
MOST_BODY_BYTES = 32_768  # A person's notes may be long, and in any script.

Owner = TypeVar("Owner")
Body = TypeVar("Body", bound=BaseModel)


class BadRequest(InputError):
    """The request itself is malformed, as the page's own never are."""


def problem(status: int, reason: str) -> web.Response:
    """Return the answer that says why a request was not carried out."""
    return web.json_response({"ok": False, "reason": reason}, status=status)


def answering_json(
    method: Callable[[Owner, web.Request], Awaitable[Mapping[str, Any]]],
) -> Callable[[Owner, web.Request], Awaitable[web.Response]]:
    """Make a route of a method that returns a dict. A valid request that cannot be met gets status 200 and its reason."""

    @wraps(method)
    async def route(owner: Owner, request: web.Request) -> web.Response:
        try:
            return web.json_response({"ok": True, **await method(owner, request)})
        except InputError as error:
            return problem(400 if isinstance(error, BadRequest) else 200, str(error))

    return route


async def body_of(request: web.Request, form: type[Body]) -> Body:
    """Return a request's JSON object, checked against a form, or raise `BadRequest`."""
    try:
        return parse(form, json.loads(await request.clone(client_max_size=MOST_BODY_BYTES).read()), "The request")
    except InputError as error:
        raise BadRequest(str(error)) from None
    except (ValueError, RecursionError, web.HTTPRequestEntityTooLarge):
        raise BadRequest(f"The request has to be a JSON object of at most {MOST_BODY_BYTES} bytes.") from None


def places_of(request: web.Request) -> range:
    """Return the places of the rows that a request asks for, and of one further row, which tells if there are more."""
    if not re.fullmatch(r"[0-9]{1,9}", skip := request.query.get("skip", "0")):
        raise BadRequest("skip has to be a whole number.")
    return range(int(skip), int(skip) + PAGE_ROWS + 1)


def paged(name: str, rows: list[Any]) -> dict[str, Any]:
    """Return the answer for the rows at `places_of` a request."""
    return {name: rows[:PAGE_ROWS], "more": len(rows) > PAGE_ROWS}
