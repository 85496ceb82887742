groups:
  - name: svep
    rules:
      - alert: SvepDown
        expr: up{job="svep"} == 0 or svep_ready == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer, or is not ready"}
      - alert: SvepDanger
        expr: increase(svep_vehicle_events_total{kind="danger"}[1m]) > 0
        labels: {severity: critical}
        annotations: {summary: "A plan in {{ $labels.zone }} is not clear of somebody"}
      - alert: SvepStorageFails
        expr: increase(svep_storage_errors_total[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "The storage of {{ $labels.instance }} refuses reads or writes"}
      - alert: SvepZoneBrokeDown
        expr: increase(svep_zone_breakdowns_total[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.zone }} had an internal error, and started again"}
      - alert: SvepZoneNotOpen
        expr: svep_zone_open == 0 and svep_zone_stopped == 0
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.zone }} sends no vehicle on, and is not stopped; is a feed stale?"}
      - alert: SvepZoneStopped
        expr: svep_zone_stopped == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.zone }} has been stopped for a quarter of an hour"}
      - alert: SvepOverloaded
        expr: rate(svep_missed_deadlines_total[2m]) / rate(svep_cycles_total[2m]) > 0.05
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.zone }} misses more than 5% of its deadlines"}
      - alert: SvepVehicleOffPlan
        expr: increase(svep_vehicle_events_total{kind="astray"}[1m]) > 0
        labels: {severity: warning}
        annotations: {summary: "A vehicle in {{ $labels.zone }} left its plan"}
      - alert: SvepVehicleLost
        expr: svep_vehicles{status=~"silent|absent"} > 0
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "A vehicle in {{ $labels.zone }} is {{ $labels.status }}, and may block the road"}
      - alert: SvepSensorClock
        expr: increase(svep_vehicle_events_total{kind="clock"}[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The clock of a sensor of {{ $labels.zone }} disagrees with the zone's"}
