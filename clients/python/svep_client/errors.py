"""Why a trip cannot go on. None of these stops a vehicle from getting a control."""


class ZoneError(Exception):
    """The zone will not or cannot take this vehicle any further. The message says why."""


class Refused(ZoneError):
    """The zone turned down the token, the address or the vehicle. Asking again would not help."""


class Dismissed(ZoneError):
    """The zone said goodbye before the vehicle had arrived."""


class Unreachable(ZoneError):
    """Nothing answers at the zone's address."""
