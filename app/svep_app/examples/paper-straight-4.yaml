# The paper's third situation: four cars cross.
name: straight-4
map: {kind: four-way, arm_length: 46}
vehicles:
  - {id: west, from: west, turn: straight, speed: 10, distance: 18}
  - {id: south, from: south, turn: straight, speed: 11, distance: 16}
  - {id: east, from: east, turn: straight, speed: 9, distance: 20}
  - {id: north, from: north, turn: straight, speed: 12, distance: 12}
