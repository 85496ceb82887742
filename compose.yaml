# A roadside unit with TLS and tokens, and Prometheus to watch it. docs/how-to/deployment.md has the rest.
#
#   deploy/setup.sh rsu.example.org      # once: tokens in .env, certificates in deploy/secrets
#   docker compose up --build --detach
#
# The profile `demo` adds simulated traffic. The profile `cluster` has two nodes on NATS, with a corridor of zones:
#
#   docker compose up --build --detach corridor cluster-prometheus

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging: {driver: local}  # it rotates, so that logs never fill the disk

x-svep: &svep
  <<: *confined
  build: {context: ., args: {EXTRAS: "${SVEP_EXTRAS:-maps,v2x,cluster}"}}
  tmpfs: [/tmp]

x-server-settings: &server-settings
  SVEP_OPERATOR_TOKEN: &operator ${SVEP_OPERATOR_TOKEN:?must not be empty; run deploy/setup.sh}
  SVEP_TLS_CERT: /run/secrets/server.pem
  SVEP_TLS_KEY: /run/secrets/server.key

# A program that acts for the operator. It has no port, and so no health check.
x-client: &client
  <<: *svep
  environment: {SVEP_TOKEN: *operator, SVEP_CA: /run/secrets/ca.pem}
  secrets: [ca.pem]
  healthcheck: {disable: true}

x-node: &node
  <<: *svep
  profiles: [cluster]
  environment:
    <<: *server-settings
    SVEP_CLUSTER: tls://nats:4222
    SVEP_CLUSTER_CA: /run/secrets/ca.pem
    SVEP_CLUSTER_TOKEN: ${SVEP_CLUSTER_TOKEN:?must not be empty; run deploy/setup.sh}
    SVEP_ZONE: /zones/west.yaml,/zones/middle.yaml,/zones/east.yaml
  secrets: [ca.pem, server.pem, server.key]
  volumes: ["./app/svep_app/examples/corridor:/zones:ro"]
  depends_on: {nats: {condition: service_healthy}}

# It gets Prometheus a token that may only look, and ends.
x-observer-token: &observer-token
  <<: *client
  restart: "no"
  entrypoint: [python, -P, /observer_token.py]

x-prometheus: &prometheus
  <<: *confined
  image: prom/prometheus:v3.5.0
  secrets: [ca.pem]
  healthcheck: {test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"], interval: 10s}

services:
  rsu:
    <<: *svep
    environment:
      <<: *server-settings
      SVEP_ZONE: ${SVEP_ZONE-four-way}
    secrets: [server.pem, server.key]
    ports: ["${SVEP_ADDRESS:-127.0.0.1}:8000:8000"]
    volumes: ["data:/data"]

  observer-token:
    <<: *observer-token
    command: ["https://rsu:8000", /data/token]
    volumes: ["observer-token:/data", "./deploy/observer_token.py:/observer_token.py:ro"]
    depends_on: {rsu: {condition: service_healthy}}

  prometheus:
    <<: *prometheus
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - observer-token:/run/observer:ro
      - prometheus:/prometheus
    depends_on: {observer-token: {condition: service_completed_successfully}}

  # It makes up its vehicles' ids, so it needs the operator's token. A real vehicle gets a token of its own.
  vehicles:
    <<: *client
    profiles: [demo]
    command: [stream, "https://rsu:8000/v1/zones/four-way", --rate=1800, --duration=3600]
    depends_on: {rsu: {condition: service_healthy}}

  # Its port is open only to the other containers.
  nats:
    <<: *confined
    image: nats:2.12-alpine
    profiles: [cluster]
    command: [--config, /etc/nats/svep.conf]
    environment:
      # NATS reads the value as configuration, so it is quoted.
      SVEP_CLUSTER_TOKEN: '"${SVEP_CLUSTER_TOKEN:?must not be empty; run deploy/setup.sh}"'
    secrets: [server.pem, server.key]
    volumes: ["nats:/data", "./deploy/nats.conf:/etc/nats/svep.conf:ro"]
    healthcheck: {test: [CMD, wget, -q, --spider, "http://127.0.0.1:8222/healthz"], interval: 5s}

  node-a:
    <<: *node
    hostname: node-a
    ports: ["${SVEP_ADDRESS:-127.0.0.1}:8001:8000"]

  node-b:
    <<: *node
    hostname: node-b
    ports: ["${SVEP_ADDRESS:-127.0.0.1}:8002:8000"]

  cluster-observer-token:
    <<: *observer-token
    profiles: [cluster]
    command: ["https://node-a:8000", /data/token]
    volumes: ["cluster-observer-token:/data", "./deploy/observer_token.py:/observer_token.py:ro"]
    depends_on: {node-a: {condition: service_healthy}, node-b: {condition: service_healthy}}

  cluster-prometheus:
    <<: *prometheus
    profiles: [cluster]
    command: [--config.file=/etc/prometheus/cluster.yml, --storage.tsdb.path=/prometheus]
    ports: ["127.0.0.1:9091:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - cluster-observer-token:/run/observer:ro
      - cluster-prometheus:/prometheus
    depends_on: {cluster-observer-token: {condition: service_completed_successfully}}

  corridor:
    <<: *client
    profiles: [cluster]
    command: [stream, "https://node-a:8000/v1/zones/west,https://node-b:8000", --rate=900, --duration=3600]
    depends_on: {node-a: {condition: service_healthy}, node-b: {condition: service_healthy}}

secrets:
  ca.pem: {file: deploy/secrets/ca.pem}
  server.pem: {file: deploy/secrets/server.pem}
  server.key: {file: deploy/secrets/server.key}

volumes:
  data:
  observer-token:
  prometheus:
  nats:
  cluster-observer-token:
  cluster-prometheus:
