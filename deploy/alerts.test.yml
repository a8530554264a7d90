# promtool test rules deploy/alerts.test.yml
rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="iapetus", instance="a"}', values: "1x20" }
      - { series: 'iapetus_fabric_peer_up{instance="a", peer="b"}', values: "1x20" }
      - { series: 'iapetus_run_time_seconds{instance="a"}', values: "0+60x20" }
      - { series: 'iapetus_clock_lag_seconds{instance="a"}', values: "0.01x20" }
      - { series: 'iapetus_tasks_total{instance="a", outcome="accomplished"}', values: "0+290x20" }
      - { series: 'iapetus_tasks_total{instance="a", outcome="late"}', values: "0+10x20" }
      - { series: 'iapetus_battery_charge_ratio{instance="a", statistic="min"}', values: "0.9x20" }
      - { series: 'iapetus_fabric_dropped_total{instance="a", reason="malformed"}', values: "0x20" }
      - { series: 'up{job="iapetus", instance="b"}', values: "1 0x19" }
      - { series: 'iapetus_run_active{job="iapetus", instance="b"}', values: "1 stale" }
      - { series: 'up{job="iapetus", instance="unused"}', values: "0x20" }
      - { series: 'iapetus_fabric_peer_up{instance="b", peer="a"}', values: "0x20" }
      - { series: 'iapetus_run_time_seconds{instance="b"}', values: "60x20" }
      - { series: 'iapetus_clock_lag_seconds{instance="b"}', values: "2x20" }
      - { series: 'iapetus_tasks_total{instance="b", outcome="accomplished"}', values: "0+150x20" }
      - { series: 'iapetus_tasks_total{instance="b", outcome="late"}', values: "0+150x20" }
      - { series: 'iapetus_battery_charge_ratio{instance="b", statistic="min"}', values: "0.21x20" }
      - { series: 'iapetus_fabric_dropped_total{instance="b", reason="malformed"}', values: "0+1x20" }
    promql_expr_test:
      # Every alert fires for the sick process, and none for the healthy or the unused one.
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{instance="b"}', value: 7 }

  # A run of half an hour, with twenty minutes between two tasks; its end; and then a day of waiting.
  - interval: 1m
    input_series:
      # The coordinator exits.
      - { series: 'up{job="iapetus", instance="desktop"}', values: "1x31 0x1440" }
      - { series: 'iapetus_run_active{job="iapetus", instance="desktop"}', values: "1x30 0 stale" }
      - { series: 'iapetus_run_time_seconds{job="iapetus", instance="desktop"}', values: "0+60x4 240x20 1560+60x5 stale" }
      - { series: 'iapetus_run_pulses_total{job="iapetus", instance="desktop"}', values: "0+1200x31 stale" }
      # A board is started again, and hears nobody.
      - { series: 'up{job="iapetus", instance="board"}', values: "1x31 0 1x1440" }
      - { series: 'iapetus_run_active{job="iapetus", instance="board"}', values: "1x30 0 stale 0x1440" }
      - { series: 'iapetus_fabric_peer_up{job="iapetus", instance="board", peer="desktop"}', values: "1x31 stale 0x1440" }
      - { series: 'iapetus_run_time_seconds{job="iapetus", instance="board"}', values: "0+60x31 stale" }
      # Another goes on serving its last values, as metrics.linger_s asks.
      - { series: 'up{job="iapetus", instance="lingering"}', values: "1x1471" }
      - { series: 'iapetus_run_active{job="iapetus", instance="lingering"}', values: "1x30 0x1440" }
      - { series: 'iapetus_fabric_peer_up{job="iapetus", instance="lingering", peer="desktop"}', values: "1x30 0x1440" }
      - { series: 'iapetus_run_time_seconds{job="iapetus", instance="lingering"}', values: "0+60x30 1800x1440" }
      - { series: 'iapetus_clock_lag_seconds{job="iapetus", instance="lingering"}', values: "0x30 0.7x1440" }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[2d])
        eval_time: 24h31m
        exp_samples: []
