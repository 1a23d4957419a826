# Merge into your prometheus.yml. The rules and the dashboard expect the job's name.
global:
  evaluation_interval: 30s

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

rule_files:
  - switchmon.rules.yml

scrape_configs:
  - job_name: switchmon
    scrape_interval: 30s
    static_configs:
      # One entry for each site, with all of its boxes. Alertmanager sends one message for a site.
      - targets: ["127.0.0.1:9855"]
        labels: {site: north-junction}
  # If you run `switchmon notify` too:
  #- job_name: switchmon-notify
  #  static_configs:
  #    - targets: ["127.0.0.1:9856"]
