"""Why a trip cannot go on. None of these stops a vehicle from getting a control."""

import json
from typing import Self

_LONGEST_CAUSE = 500


class ZoneError(Exception):
    """The zone will not or cannot take this vehicle any further. The message says why."""


class Refused(ZoneError):
    """The zone turned down the token, the address or the vehicle. `status` is that of an HTTP answer."""

    status: int | None = None

    @classmethod
    def by_http(cls, url: str, status: int, body: bytes) -> Self:
        """In the service's own words, or else with the likely cause."""
        try:
            detail = json.loads(body)["detail"]
            if not isinstance(detail, str):
                detail = "; ".join(": ".join([*map(str, fault["loc"][1:]), fault["msg"]]) for fault in detail)
        except (ValueError, KeyError, TypeError):
            detail = "check the token, and that the zone exists" if status in (401, 403, 404) else "no reason given"
        refusal = cls(f"{url} answered HTTP {status}: {detail[:_LONGEST_CAUSE]}")
        refusal.status = status
        return refusal


class Dismissed(ZoneError):
    """The zone said goodbye before the vehicle had arrived."""


class Unreachable(ZoneError):
    """Nothing answers at the zone's address."""
