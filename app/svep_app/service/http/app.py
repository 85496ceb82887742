"""The FastAPI application."""

import functools
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.requests import HTTPConnection
from starlette.responses import Response

from svep_app import viewer
from svep_app.service.auth.access import Guard
from svep_app.service.errors import Refusal, invalid_fields
from svep_app.service.http.openapi import describe
from svep_app.service.http.routes import control, examples, health, nodes, plans, runs, session, sockets, tokens, zones
from svep_app.service.http.routes.described import refusals
from svep_app.service.service import Service
from svep_app.service.telemetry.logs import log
from svep_app.service.workers.pool import WorkerError


def create_api() -> FastAPI:
    """The routes, with no service behind them yet."""
    app = FastAPI(
        title="svep",
        version=version("svep"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys((Refusal, RequestValidationError, WorkerError, Exception), _answer),
    )
    for resource in (plans, runs, zones, control, tokens, session, nodes, examples):
        app.include_router(resource.router, responses=refusals(401, 403))
    for router in (sockets.router, health.router, viewer.router):
        app.include_router(router)
    app.openapi = functools.cache(lambda: describe(app))  # type: ignore[method-assign]
    return app


def create_unguarded_app(service: Service) -> FastAPI:
    """For requests that another process has admitted."""
    app = create_api()
    app.state.service = service
    app.add_middleware(service.dispatch_here)
    return app


def create_app(service: Service) -> FastAPI:
    app = create_unguarded_app(service)
    app.add_middleware(service.dispatch_to_nodes)
    app.add_middleware(Guard, config=service.config, tokens=service.tokens)
    app.openapi()  # now, and not in the middle of somebody's cycle
    return app


async def _answer(connection: HTTPConnection, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = invalid_fields(error.errors())
    if isinstance(error, WorkerError):
        log.error("request broke down", extra={"path": connection.scope["path"], "cause": error, "trace": error.trace})
    return (
        error if isinstance(error, Refusal) else Refusal(500, "internal error; the server's log has more")
    ).response()
