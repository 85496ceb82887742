"""The page that shows zones and runs from above, and the API docs page."""

from svep_app.viewer.routes import router

__all__ = ["router"]
