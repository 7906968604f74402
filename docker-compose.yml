# meterbook, InfluxDB and Grafana. The secrets come from .env: see docs/operations.md.
name: meterbook

x-service: &service
  restart: unless-stopped
  logging: {driver: local} # It rotates, which the default does not.
  security_opt: ["no-new-privileges:true"]

x-meterbook: &meterbook
  <<: *service
  build: .
  read_only: true
  cap_drop: [ALL]

services:
  meterbook:
    <<: *meterbook
    environment:
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      # Without it the portal stays closed, and collecting goes on.
      PORTAL_HASH: ${PORTAL_HASH:-}
      MAIL_PASSWORD: ${MAIL_PASSWORD:-}
    volumes:
      - type: bind
        source: ${SITE_DIR:-./deploy/compose/site}
        target: /etc/meterbook
        read_only: true
        bind: {create_host_path: false}
      - archive:/var/lib/meterbook
    tmpfs: ["/tmp:mode=1777"]
    ports: ["127.0.0.1:8750:8750"]
    # The health check is the image's. It does not wait for InfluxDB, as meters overwrite their logs.

  influxdb:
    <<: *service
    image: influxdb:2.7.12
    environment:
      # These count only at the first start.
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: meterbook
      DOCKER_INFLUXDB_INIT_BUCKET: meterbook
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in .env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      READER_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in .env}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - ./deploy/compose/influxdb:/docker-entrypoint-initdb.d:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    ports: ["127.0.0.1:8086:8086"]
    healthcheck:
      # The first start sets up on another port, so this passes only afterwards.
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 10s
      timeout: 5s
      start_period: 2m

  grafana:
    <<: *service
    image: grafana/grafana:12.3.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/meterbook/meterbook-overview.json
      INFLUX_URL: http://influxdb:8086
      INFLUX_BUCKET: meterbook
      INFLUX_USER: reader
      INFLUX_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in .env}
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards/meterbook:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      influxdb: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 30s
      timeout: 5s
      start_period: 2m

  # Five simulated meters, which the site file in deploy/compose/site reads.
  simulator:
    <<: *meterbook
    profiles: [simulated]
    command: [simulate, --listen, "0.0.0.0:5020"]
    healthcheck: {disable: true} # The image's asks a portal.

volumes:
  archive:
  influxdb:
  influxdb-config:
  grafana:
