# The site file of docker-compose.yml. As it stands, it reads the meters of the profile "simulated".
# For real ones, copy this folder, name the copy as SITE_DIR in .env, and change `site` and `meters`.
site:
  name: simulated
  timezone: Europe/Berlin

meters:
  - {name: main, title: Grid connection, model: ubn40, address: "tcp://simulator:5020", unit: 1, tariff: tariff.yaml}
  - {name: machining, title: Machining, model: dnpt, address: "tcp://simulator:5020", unit: 2, parent: main}
  - {name: compressors, title: Compressors, model: nd25, address: "tcp://simulator:5020", unit: 3, parent: main}
  - {name: offices, title: Offices, model: 7m, address: "tcp://simulator:5020", unit: 4, parent: main}
  - {name: chillers, title: Chillers, model: mic, address: "tcp://simulator:5020", unit: 5, parent: main}

# The rest fits the containers.
data: /var/lib/meterbook/data
reports: /var/lib/meterbook/reports
backups: {dir: /var/lib/meterbook/backups}

influxdb:
  url: http://influxdb:8086
  org: meterbook
  bucket: meterbook
  token: ${INFLUX_TOKEN}

# A container listens on all its addresses, which the portal does only with users.
portal:
  users:
    energy: ${PORTAL_HASH}
