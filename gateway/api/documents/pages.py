"""Serves the documents, and the page that shows them. They describe the program, so they need no token."""

import asyncio
import json
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request, Response

from gateway.api.documents.asyncapi import asyncapi
from gateway.api.documents.openapi import openapi

router = APIRouter()

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@router.get("/openapi.json")
async def get_openapi(request: Request) -> Response:
    state = request.app.state
    if not hasattr(state, "openapi"):
        state.openapi = asyncio.create_task(_openapi_text())
    return Response(await asyncio.shield(state.openapi), media_type="application/json")


@router.get("/asyncapi.json")
async def get_asyncapi() -> Response:
    return Response(_asyncapi_text(), media_type="application/json")


@router.get("/docs")
async def get_page() -> Response:
    return Response(_file("docs.html"), media_type="text/html", headers={"Content-Security-Policy": _POLICY})


@router.get("/docs.js")
async def get_script() -> Response:
    return Response(_file("docs.js"), media_type="text/javascript")


@router.get("/docs.css")
async def get_style() -> Response:
    return Response(_file("docs.css"), media_type="text/css")


async def _openapi_text() -> bytes:
    return json.dumps(await openapi()).encode()


@cache
def _asyncapi_text() -> bytes:
    return json.dumps(asyncapi()).encode()


@cache
def _file(name: str) -> bytes:
    return files(__package__).joinpath(name).read_bytes()
