# InfluxQL with a user and password, on InfluxDB 1.x or 2.x. Grafana takes the four variables from its own environment.
apiVersion: 1
datasources:
  - name: meterbook
    uid: meterbook
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    isDefault: true
    editable: false
    basicAuth: true
    basicAuthUser: $INFLUX_USER
    jsonData:
      version: InfluxQL
      dbName: $INFLUX_BUCKET
      httpMode: GET
    secureJsonData:
      basicAuthPassword: $INFLUX_PASSWORD
