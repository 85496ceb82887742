"""Scenarios and maps from users' files, and results in their formats."""

from svep_app.formats.documents import read_document
from svep_app.formats.draft import ScenarioDraft
from svep_app.formats.exports import ExportFormat, export
from svep_app.formats.files import File
from svep_app.formats.loading import load_file, load_map, load_scenario

__all__ = ["ExportFormat", "File", "ScenarioDraft", "export", "load_file", "load_map", "load_scenario", "read_document"]
