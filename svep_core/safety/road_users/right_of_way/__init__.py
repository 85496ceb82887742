"""Who goes first at a junction, where drivers are trusted to keep its rule.

Whoever is over its stop line first goes first, and a vehicle on a priority road counts as being over it already. As in
RSS, a driver who has to give way is relied on only for as long as it still can.
"""
