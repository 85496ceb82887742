# The paper's second situation: three cars cross.
name: straight-3
map: {kind: four-way, arm_length: 46}
vehicles:
  - {id: west, from: west, turn: straight, speed: 10, distance: 18}
  - {id: south, from: south, turn: straight, speed: 11, distance: 16}
  - {id: east, from: east, turn: straight, speed: 9, distance: 20}
