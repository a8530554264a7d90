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
