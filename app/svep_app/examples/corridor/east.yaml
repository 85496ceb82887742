# One of three zones along a road. All three have the whole road as their map, and the same sites.
id: east
map: {kind: corridor, junctions: 3, spacing: 150}
corridor: {west: [0, 0], middle: [150, 0], east: [300, 0]}
