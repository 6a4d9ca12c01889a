"""The API as one ASGI application."""

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from gateway.api import console
from gateway.api.documents import pages
from gateway.api.gate import Gate
from gateway.api.operation import guarded
from gateway.api.parts import Parts
from gateway.api.problems import MethodNotAllowed, invalid, problem_response
from gateway.api.routes import ROUTERS
from gateway.api.stream import STREAM_PATH, Stream
from gateway.model import access
from gateway.model.errors import GatewayError, InvalidRequest, NotFound


def create_app(parts: Parts, demo_controls: APIRouter | None = None) -> ASGIApp:
    """`demo_controls` are routes that work the simulator. The OpenAPI document leaves them out."""
    routes = FastAPI(openapi_url=None, redirect_slashes=False)
    routes.state.parts, routes.state.demo = parts, demo_controls is not None
    for router in (*ROUTERS, pages.router, console.router):
        routes.router.routes += router.routes  # including would build each anew, during the first request
    if demo_controls is not None:
        routes.include_router(demo_controls, dependencies=guarded(access.Scope.ADMIN)["dependencies"])
    for kind in (GatewayError, RequestValidationError, HTTPException):
        routes.add_exception_handler(kind, _refuse)
    routes.add_exception_handler(Exception, _leave_to_gate)
    gate, stream = Gate(routes, parts.access), Stream(parts)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        await (stream if scope["type"] == "websocket" else gate)(scope, receive, send)

    return app


async def _refuse(request: Request, error: Exception) -> Response:
    match error:
        case GatewayError():
            return problem_response(error)
        case RequestValidationError():
            # The first part of each location only says whether it is in the body, the query or a header.
            return problem_response(invalid({**each, "loc": each["loc"][1:]} for each in error.errors()))
        case HTTPException(status_code=405):
            allowed = _methods_of(request) or (error.headers or {}).get("Allow", "")
            return problem_response(MethodNotAllowed(f"this route takes only {allowed}"), {"Allow": allowed})
        case HTTPException(status_code=404) if request.scope["path"] == STREAM_PATH:
            return problem_response(NotFound("this is a WebSocket. A proxy must pass on the Upgrade header"))
        case HTTPException(status_code=404):
            return problem_response(NotFound("there is no such route. See /docs"))
    return problem_response(InvalidRequest("the request cannot be read"))


def _methods_of(request: Request) -> str:
    """The framework names only those of the first route with this path."""
    routes = [each for each in request.app.routes if isinstance(each, Route)]
    here = [each for each in routes if each.path_regex.match(request.scope["path"])]
    return ", ".join(sorted({method for each in here for method in each.methods or ()}))


async def _leave_to_gate(_: Request, error: Exception) -> Response:
    """Without a handler, the framework would answer in plain text."""
    raise error
