# A minute of traffic at a crossroads, most of it going straight on.
name: four-way-flows
map: {kind: four-way, arm_length: 80}
flows:
  - {per_hour: 2400, turn: {straight: 0.6, left: 0.2, right: 0.2}, end: 60}
