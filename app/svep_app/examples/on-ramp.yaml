# A slip road joins a busy lane, and a lorry is first up it.
name: on-ramp
map: {kind: on-ramp, speed: 20}
vehicles:
  - {id: lorry, from: ramp, speed: 15, length: 12, width: 2.55, wheelbase: 6.5, limits: {acceleration: [-4, 1]}}
  - {id: car, from: west, speed: 17}
flows:
  - {id: road, from: west, per_hour: 1000, begin: 2, end: 45}
  - {id: ramp, from: ramp, per_hour: 500, begin: 4, end: 45}
