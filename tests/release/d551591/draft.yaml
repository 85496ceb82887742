name: released
seed: 3
map: {kind: four-way, arm_length: 25, crossings: [[[10, -3.5], [13, -3.5], [13, 3.5], [10, 3.5]]]}
vehicles:
  - id: plain
    state: {x: 1.75, y: -25, speed: 8, yaw: 90 deg}
    target_speed: 8
    route:
      centerline: [[1.75, -25], [1.75, 20]]
      width: 3.5
      speed_limits: [{at: 30, speed: 6}, {at: 40, speed: null}]
      stops: [{at: 36, dwell: 0.3}]
      final_speed: 5
  - id: real
    from: west
    turn: left
    speed: 8
    enter: 0.1
    rear_overhang: 0.95
    tracking_error: 0.25
    limits: {steering_rate: 0.6, jerk: 5}
    response: {steering_lag: 0.1, drive_lag: 0.2, position_noise: 0.01}
road_users:
  - {id: walker, kind: pedestrian, path: [[11.5, -5], [11.5, 5]]}
sensor: {delay: 0.1, accuracy: {position: 0.1, velocity: 0.2}, losses_per_second: 0.2, seed: 1}
bounds: {memory: 1.5}
network: {round_trip_ms: 16}
