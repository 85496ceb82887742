global: {scrape_interval: 5s, evaluation_interval: 5s}
rule_files: [alerts.yml]
scrape_configs:
  - job_name: svep
    scheme: https
    tls_config: {ca_file: /run/secrets/ca.pem}
    authorization: {credentials_file: /run/observer/token}
    static_configs: [{targets: ["rsu:8000"]}]
