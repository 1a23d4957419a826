# Merge into your prometheus.yml. The rules and the dashboard expect the job's name.
global:
  evaluation_interval: 30s

rule_files:
  - switchmon.rules.yml

scrape_configs:
  - job_name: switchmon
    scrape_interval: 30s
    static_configs:
      - targets: ["127.0.0.1:9855"]
