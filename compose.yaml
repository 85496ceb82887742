# An RSU with a crossroads, and a stream of simulated vehicles that cross it.
#
#   export SVEP_OPERATOR_TOKEN=$(svep token)      # or: openssl rand -hex 32
#   docker compose up --build
#
# Then open http://localhost:8000 and give it the token.
#
# Two nodes on NATS in place of the one RSU, at the ports 8001 and 8002, with traffic along a corridor of three zones:
#
#   export SVEP_CLUSTER_TOKEN=$(svep token)
#   docker compose --profile cluster up --build corridor

x-svep: &svep
  build: .
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-node: &node
  <<: *svep
  profiles: [cluster]
  build: {context: ., args: {EXTRAS: cluster}}
  environment:
    SVEP_OPERATOR_TOKEN: ${SVEP_OPERATOR_TOKEN:?set it to a long random text}
    SVEP_CLUSTER: nats://nats:4222
    SVEP_CLUSTER_TOKEN: ${SVEP_CLUSTER_TOKEN:-}
    SVEP_ZONE: /zones/west.yaml,/zones/middle.yaml,/zones/east.yaml
  volumes: ["./app/svep_app/examples/corridor:/zones:ro"]
  depends_on: [nats]

services:
  rsu:
    <<: *svep
    environment:
      SVEP_OPERATOR_TOKEN: ${SVEP_OPERATOR_TOKEN:?set it to a long random text}
      SVEP_ZONE: four-way
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data"]

  # It makes up its vehicles' ids, so it needs the operator's token. A real vehicle gets a token of its own.
  vehicles:
    <<: *svep
    command: [stream, "http://rsu:8000/v1/zones/four-way", --rate=1800, --duration=3600]
    environment:
      SVEP_TOKEN: ${SVEP_OPERATOR_TOKEN:?set it to a long random text}
    healthcheck:
      disable: true
    depends_on:
      rsu:
        condition: service_healthy

  # Its port is open only to the other containers.
  nats:
    image: nats:2.12-alpine
    profiles: [cluster]
    command: [--config, /etc/nats/svep.conf]
    configs: [{source: nats, target: /etc/nats/svep.conf}]
    volumes: ["nats:/data"]
    restart: unless-stopped

  node-a:
    <<: *node
    hostname: node-a
    ports: ["127.0.0.1:8001:8000"]

  node-b:
    <<: *node
    hostname: node-b
    ports: ["127.0.0.1:8002:8000"]

  corridor:
    <<: *svep
    profiles: [cluster]
    command: [stream, "http://node-a:8000/v1/zones/west,http://node-b:8000", --rate=900, --duration=3600]
    environment:
      SVEP_TOKEN: ${SVEP_OPERATOR_TOKEN:?set it to a long random text}
    healthcheck:
      disable: true
    depends_on:
      node-a: {condition: service_healthy}
      node-b: {condition: service_healthy}

configs:
  nats:
    content: |
      max_payload: 8MB
      jetstream { store_dir: /data, sync_interval: always }
      authorization { token: "${SVEP_CLUSTER_TOKEN:-}" }

volumes:
  data:
  nats:
