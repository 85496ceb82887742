# The paper's first situation: two cars cross.
name: straight-2
map: {kind: four-way, arm_length: 46}
vehicles:
  - {id: west, from: west, turn: straight, speed: 10, distance: 16}
  - {id: south, from: south, turn: straight, speed: 11, distance: 17}
