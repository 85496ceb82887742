"""Scenarios and single games, played in memory. docs/reference/python.md describes the four names that are public."""

from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.single_game import GameRequest, play

__all__ = ["GameRequest", "Scenario", "play", "simulate"]
