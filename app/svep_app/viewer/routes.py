"""The routes that serve the page."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
