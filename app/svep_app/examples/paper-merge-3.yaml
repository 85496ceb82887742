# The paper's fourth situation: three cars merge into one lane.
name: merge-3
map: {kind: four-way, arm_length: 46}
vehicles:
  - {id: west, from: west, turn: straight, speed: 10, distance: 18}
  - {id: south, from: south, turn: right, speed: 10, distance: 18}
  - {id: north, from: north, turn: left, speed: 10, distance: 18}
