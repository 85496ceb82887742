# Four cars reach a roundabout together, and a minute of traffic follows them.
name: roundabout
map: {kind: roundabout, radius: 16, speed: 10}
vehicles:
  - {from: west, turn: left}
  - {from: south, turn: straight}
  - {from: east, turn: right}
  - {from: north, to: north}
flows:
  - {per_hour: 1200, begin: 3, end: 60}
