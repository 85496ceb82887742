"""Players that drive straight, and the arrays that a game makes of them."""

import numpy as np

from svep_core.model.specs import Settings
from svep_core.protocol.messages import Neighbour
from svep_core.roadside.game.contacts import Contacts, linearise_contacts
from svep_core.roadside.game.players import GameRules, Player, line_up

EXACT = GameRules(violation=1e-3, movement=1e-3, cap=1e5)
STEPS = Settings().steps


def straight(name, start, yaw=0.0, speed=0.0, **fields):
    points = start + 0.1 * speed * np.arange(STEPS + 1) * np.exp(1j * yaw)
    states = np.column_stack([points.real, points.imag, np.full(STEPS + 1, speed), np.full(STEPS + 1, yaw)])
    told = Neighbour(id=name, wheelbase=2.7, state=states[0], controls=np.zeros((STEPS, 2)))
    return Player(name, states, 2.25, 0.9, **{"reach": 2.0 * speed, "trajectory": told} | fields)


def linearised(*players, rules=EXACT, collision="body"):
    """The field, the pairs and the contacts."""
    field, pairs = line_up(players, len(players), Settings(collision=collision), rules)
    return field, pairs, contacts_of(field, pairs)


def contacts_of(field, pairs):
    contacts = Contacts(np.empty((len(pairs), STEPS)), np.zeros((len(pairs), STEPS, 2, 3)))
    linearise_contacts(field, pairs, np.arange(len(pairs)), contacts)
    return contacts
