"""The routes that serve the pages. They hold no data, so they need no token."""

from pathlib import Path

import fastapi_swagger
from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

_STATIC = Path(__file__).with_name("static")
_SWAGGER = Path(fastapi_swagger.__file__).with_name("resources")
# Browsers refuse a module of the wrong type, and the system's table of types cannot be trusted to know them.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_ASSETS = {path.name: path for folder in (_SWAGGER, _STATIC) for path in folder.iterdir() if path.suffix in _TYPES}

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src {images}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {"Cache-Control": "no-cache", "Referrer-Policy": "no-referrer", "X-Content-Type-Options": "nosniff"}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def viewer() -> FileResponse:
    return _page("index.html", images="'self'")


@router.get("/docs")
async def api_docs() -> FileResponse:
    # Swagger UI's style sheet carries its icons as data.
    return _page("docs.html", images="'self' data:")


@router.get("/viewer/{name}")
async def asset(name: str) -> FileResponse:
    if name not in _ASSETS:
        raise HTTPException(404, "there is no such file")
    return FileResponse(_ASSETS[name], media_type=_TYPES[_ASSETS[name].suffix], headers=_HEADERS)


def _page(name: str, images: str) -> FileResponse:
    policy = {"Content-Security-Policy": _POLICY.format(images=images)}
    return FileResponse(_STATIC / name, media_type="text/html", headers=_HEADERS | policy)
