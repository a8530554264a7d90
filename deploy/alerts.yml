# iapetus_run_active is 0 while a process waits for its run, and once that has ended. A process that
# ends properly waits to be scraped once more, so only one that has failed leaves a 1 behind.
groups:
  - name: iapetus
    rules:
      - alert: IapetusProcessDown
        expr: up{job="iapetus"} == 0 and on (job, instance) last_over_time(iapetus_run_active[1w]) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} was in a run, and cannot be scraped."

      - alert: IapetusHostSilent
        expr: |
          iapetus_fabric_peer_up == 0
            and on (job, instance) iapetus_run_time_seconds
            unless on (job, instance) iapetus_run_active == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not hear host {{ $labels.peer }}."

      - alert: IapetusRunStalled
        # The run's time also stands still between two tasks, but then the pulses go on.
        expr: |
          changes(iapetus_run_time_seconds[5m]) == 0
            and on (job, instance) iapetus_run_time_seconds
            unless on (job, instance) increase(iapetus_run_pulses_total[5m]) > 0
            unless on (job, instance) iapetus_run_active == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The run's time on {{ $labels.instance }} has stopped."

      - alert: IapetusBehindRealTime
        expr: iapetus_clock_lag_seconds > 0.5 unless on (job, instance) iapetus_run_active == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot keep up with real time."

      - alert: IapetusTasksMissed
        expr: |
          sum by (instance) (rate(iapetus_tasks_total{outcome!="accomplished"}[10m]))
            / sum by (instance) (rate(iapetus_tasks_total[10m])) > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over a fifth of the tasks of {{ $labels.instance }} are not accomplished."

      - alert: IapetusBatteryLow
        expr: iapetus_battery_charge_ratio{statistic="min"} < 0.25 unless on (job, instance) iapetus_run_active == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A satellite on {{ $labels.instance }} is near the default battery reserve."

      - alert: IapetusMessagesDropped
        expr: increase(iapetus_fabric_dropped_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is dropping messages: {{ $labels.reason }}."
