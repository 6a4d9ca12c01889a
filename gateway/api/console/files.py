"""Serves the files under `static/`."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, Request, Response

from gateway.model.errors import NotFound

_STATIC = Path(__file__).with_name("static")
# Not left to `mimetypes`: a host's own table can give .js a type that browsers refuse for a module.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With these two, the browser refuses to turn any string into markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class _File(NamedTuple):
    content: bytes
    media_type: str
    etag: str


def _load(path: Path) -> _File:
    content = path.read_bytes()
    return _File(content, _MEDIA_TYPES[path.suffix], f'"{hashlib.sha256(content).hexdigest()[:32]}"')


# Read once, so that no request waits for the disk and an upgrade never mixes a new page with an old API.
_FILES = {
    path.relative_to(_STATIC).as_posix(): _load(path)
    for path in _STATIC.rglob("*")
    if path.suffix in _MEDIA_TYPES
}
_PAGE = _FILES.pop("index.html")

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def page(request: Request) -> Response:
    return _answer(request, _PAGE)


@router.api_route("/console/{name:path}", methods=["GET", "HEAD"])
async def part(request: Request, name: str) -> Response:
    if name not in _FILES:
        raise NotFound("the console has no such file; its page is at /")
    return _answer(request, _FILES[name])


def _answer(request: Request, file: _File) -> Response:
    headers = {**_HEADERS, "ETag": file.etag}
    if file.etag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(file.content, media_type=file.media_type, headers=headers)
