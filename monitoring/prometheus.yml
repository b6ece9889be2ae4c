global:
  scrape_interval: 1s
  evaluation_interval: 1s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: gptp-lab
    static_configs:
      # One target for each testbed: its --listen address.
      - targets: ["127.0.0.1:9802"]
