"""Scenarios and maps from users' files, and results in their formats."""

from svep_app.formats.documents import read_document
from svep_app.formats.draft import ScenarioDraft
from svep_app.formats.exports import ExportFormat, export
from svep_app.formats.loading import load_map, load_scenario

__all__ = ["ExportFormat", "ScenarioDraft", "export", "load_map", "load_scenario", "read_document"]
