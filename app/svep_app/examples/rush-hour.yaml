# Two cars a second reach a crossroads with two lanes each way.
name: rush-hour
map: {kind: four-way, lanes: 2, arm_length: 50, speed: 10}
flows:
  - {id: car, per_hour: 7200, end: 20}
