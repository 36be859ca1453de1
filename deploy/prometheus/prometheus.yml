# For docker-compose.yml. The rules expect the workers under the job name `netshift`.
global:
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files: [rules.yml]

scrape_configs:
  - job_name: netshift
    static_configs:
      - targets: ["worker:9464"]
