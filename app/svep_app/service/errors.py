"""How the service says no."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, Field, ValidationError
from starlette.responses import JSONResponse

from svep_app.maps.errors import InputError, real_faults

_FAULTS_SHOWN = 20
_LONGEST_NAME, _LONGEST_CAUSE = 200, 2000


class Problem(BaseModel):
    """Why a request was refused."""

    detail: str


class Fault(BaseModel):
    """One thing that is wrong with the input."""

    loc: list[str | int] = Field(description="The path to the field.")
    msg: str = Field(description="The cause.")
    type: str


class Invalid(BaseModel):
    """What is wrong with the input."""

    detail: list[Fault]


class Refusal(Exception):
    """An answer other than success. It can come from a worker process."""

    def __init__(self, status: int, detail: str | list[Fault]) -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail

    def __str__(self) -> str:
        if isinstance(self.detail, str):
            return self.detail
        places = [".".join(map(str, fault.loc[1:])) for fault in self.detail]
        return "; ".join(f"{at}: {f.msg}" if at else f.msg for at, f in zip(places, self.detail, strict=True))

    def response(self) -> JSONResponse:
        body = Problem(detail=self.detail) if isinstance(self.detail, str) else Invalid(detail=self.detail)
        headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
        return JSONResponse(body.model_dump(), self.status, headers.get(self.status))


class StartupError(Exception):
    """The server cannot start as it was told to."""


def invalid(cause: str, *loc: str) -> Refusal:
    return Refusal(422, [Fault(loc=list(loc), msg=cause, type="value_error")])


def invalid_fields(errors: Iterable[Mapping[str, Any]], *within: str) -> Refusal:
    """Pydantic's errors without the input, which may be huge, secret or not even JSON."""
    faults = [
        Fault(
            loc=[*within, *(part if isinstance(part, int) else part[:_LONGEST_NAME] for part in error["loc"])],
            msg=error["msg"].removeprefix("Value error, ")[:_LONGEST_CAUSE],
            type=error["type"],
        )
        for error in real_faults(errors)[:_FAULTS_SHOWN]
    ]
    return Refusal(422, faults)


@contextmanager
def refusing(place: str = "body") -> Iterator[None]:
    """Turn the faults of a user's input into a 422."""
    try:
        yield
    except ValidationError as error:
        raise invalid_fields(error.errors(include_input=False), place) from None
    except InputError as error:
        if "larger than the limit" in str(error):  # once unpacked
            raise Refusal(413, str(error)) from None
        raise invalid(str(error), place) from None
