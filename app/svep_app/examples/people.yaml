# A pedestrian and a driver who look out for nobody, seen through a sensor that is late, noisy and loses them.
name: people
map:
  kind: four-way
  crossings: [[[-14, -3.5], [-10, -3.5], [-10, 3.5], [-14, 3.5]]]
vehicles:
  - {from: west}
  - {from: south, turn: left}
road_users:
  - {kind: pedestrian, path: [[-12, -7], [-12, 7]], waits: [{at: 2.5, seconds: 1}]}
  - {kind: vehicle, from: east, turn: left, enter: 2}
sensor: {delay: 0.1, accuracy: {position: 0.2, velocity: 0.3}, losses_per_second: 0.2}
