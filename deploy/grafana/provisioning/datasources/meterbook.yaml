# InfluxQL on InfluxDB 2.7. Grafana takes the three variables from its own environment.
apiVersion: 1
datasources:
  - name: meterbook
    uid: meterbook
    type: influxdb
    access: proxy
    url: ${INFLUX_URL}
    editable: false
    jsonData:
      version: InfluxQL
      dbName: ${INFLUX_BUCKET}
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token ${INFLUX_TOKEN}
