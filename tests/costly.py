"""Tests that take too long for every change. `make all-tests` runs them."""

import os

import pytest

costly = pytest.mark.skipif(not os.environ.get("COSTLY_TESTS"), reason="set COSTLY_TESTS=1 to run it")
