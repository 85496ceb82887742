"""What makes a token hard to guess."""

import secrets

_LEAST_LENGTH = 24  # characters; 96 bits even if they are hexadecimal
_LEAST_VARIETY = 8  # distinct characters, which 24 random hexadecimal ones all but always have


def new_token() -> str:
    # The prefix lets scanners find one that has leaked, and keeps a leading dash from being taken for a flag.
    return f"svep_{secrets.token_urlsafe(32)}"


def is_weak(token: str) -> bool:
    return len(token) < _LEAST_LENGTH or len(set(token)) < _LEAST_VARIETY
