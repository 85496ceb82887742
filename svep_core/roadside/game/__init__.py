"""The RSU's side of one game: it finds the prices at which the vehicles' own best answers keep clear of each other.

Words and shapes that all of this package uses:

    pose         (x, y, yaw) of a body, in m and rad
    k            an index into the horizon: the pose after k + 1 controls, which messages call step k + 1
    pair         two players that could meet; `pairs` is [pair, side], and holds their numbers
    h            the paper's collision constraint for one pair at one k, in m, and positive when they overlap
    multiplier   the paper's lambda: what both of a pair pay for a metre of h, as [pair, k]
    price        f = the sum of lambda * dh/dpose: what one player pays for moving its pose, as [k, (x, y, yaw)]
    S            a player's sensitivity, -dposes/dprices, as [3 * k + i, 3 * k + i]
"""
