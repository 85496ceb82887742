name: released
map: {kind: four-way, arm_length: 20}
vehicles:
  - {id: east, from: west, speed: 10}
  - {id: north, from: south, speed: 10}
  - {id: late, from: east, speed: 10, enter: 0.5}
obstacles:
  - {id: bin, length: 0.6, width: 0.6, trajectory: [[0, 12, -3.4, 0]]}
network: {round_trip_ms: 16}
