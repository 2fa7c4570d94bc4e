# One server, Prometheus and Grafana: docker compose -f deploy/compose.yaml up --build
services:
  pdvg:
    build: ..
    image: pdvg:0.1.0
    environment:
      # The port is published on the host's loopback only.
      PDVG_INSECURE: "true"
    ports:
      - 127.0.0.1:50051:50051
    read_only: true
    tmpfs:
      - /tmp:mode=1777
    cap_drop: [ALL]
    security_opt:
      - no-new-privileges:true
    mem_limit: 4g
    cpus: 2
    stop_grace_period: 30s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./prometheus:/etc/prometheus:ro
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      # Anybody on this host may look, without logging in.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/pdvg/dashboards:ro
    restart: unless-stopped
