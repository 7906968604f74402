#!/bin/sh
# The InfluxDB image runs this at its first start. It gives Grafana an InfluxQL
# database, and a user who may only read: whoever sees a dashboard can send any query.
set -eu
influx v1 dbrp create --org "$DOCKER_INFLUXDB_INIT_ORG" --bucket-id "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
	--db "$DOCKER_INFLUXDB_INIT_BUCKET" --rp autogen --default
influx v1 auth create --org "$DOCKER_INFLUXDB_INIT_ORG" --read-bucket "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
	--username reader --password "$READER_PASSWORD"
