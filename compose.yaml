# An RSU with a crossroads, and a stream of simulated vehicles that cross it.
#
#   export SVEP_OPERATOR_TOKEN=$(svep token)      # or: openssl rand -hex 32
#   docker compose up --build
#
# Then open http://localhost:8000 and give it the token.

x-svep: &svep
  build: .
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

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

volumes:
  data:
