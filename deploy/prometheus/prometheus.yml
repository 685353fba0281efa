# For docker-compose.yml, where a service's name resolves to every replica.
global:
  scrape_interval: 10s
  evaluation_interval: 10s
rule_files:
  - alerts.yml
scrape_configs:
  - job_name: assort-stream
    metrics_path: /metrics
    dns_sd_configs:
      - names: [worker, learner]
        type: A
        port: 8080
        refresh_interval: 10s
