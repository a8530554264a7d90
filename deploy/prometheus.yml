# prometheus --config.file deploy/prometheus.yml --storage.tsdb.path results/prometheus
#
# One target for each process that has `metrics.listen`. These are the ones of examples/deployment.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: iapetus
    static_configs:
      - targets: ["127.0.0.1:9464", "127.0.0.1:9465", "127.0.0.1:9466"]
