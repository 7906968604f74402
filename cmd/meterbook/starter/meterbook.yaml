# yaml-language-server: $schema=meterbook.schema.json
#
# As it stands, this file reads the meters of `meterbook simulate`. For real meters, change the
# site and the list of meters, and remove ./data, which by then holds the simulated records.
# Paths are relative to this file. ${NAME} takes a secret from the environment, or from meterbook.env.

site:
  name: plant-1                  # permanent: it is a tag in InfluxDB
  timezone: Europe/Berlin        # of days, months, tariff hours and schedules
  # interval: 15m                # the profile's grid; it divides an hour
  # fill_gaps: 2h                # estimate gaps up to this long from like days
  # working_hours: {days: mon-fri, hours: "06:00-18:00"}

data: ./data                     # the archive
reports: ./reports               # the workbooks
# backups: {dir: ./backups, keep: 7}

# An address is one of these. A serial line runs at 9600 8N1 unless told.
#   rtu:///dev/ttyUSB0?baud=38400&parity=E    or rtu://COM3
#   ascii:///dev/ttyS0?databits=7&parity=E
#   tcp://192.168.1.50:502?timeout=2s
#   rtu+tcp://192.168.1.60:4001               a transparent gateway
meters:
  - name: main                   # the permanent key: a new name is a new meter
    title: Grid connection       # the label that people see
    model: ubn40                 # dnpt, ubn40, nd25, 7m, mic, file or virtual
    address: tcp://127.0.0.1:5020
    unit: 1
    tariff: tariff.yaml          # or a URDB record as .json
    # clock: auto                # what its stamps mean: auto, local, utc or "+01:00"
    # multiplier: 40             # a transformer ratio that the meter does not know
    # in_service: {from: 2026-03-01}
    # earlier_peaks: {2026-01: 410, 2026-02: 388}   # kW, for a ratchet

  - name: machining
    title: Machining
    model: dnpt
    address: tcp://127.0.0.1:5020
    unit: 2
    parent: main                 # a sub-meter: it gets its share of main's bill
    # cost_centre: Production    # sub-meters with the same one share a line

  - name: compressors
    title: Compressors
    model: nd25
    address: tcp://127.0.0.1:5020
    unit: 3
    parent: main

  - name: offices
    title: Offices
    model: 7m
    address: tcp://127.0.0.1:5020
    unit: 4
    parent: main

  - name: chillers
    title: Chillers
    model: mic
    address: tcp://127.0.0.1:5020
    unit: 5
    parent: main

  # - name: utility              # filled by `meterbook import FILE --meter utility`
  #   model: file

  # - name: rest
  #   model: virtual
  #   formula: main - machining - compressors

# For `meterbook serve`. Without this list it collects every night, and more often where
# a meter needs that, and writes last month's report once the month's data is in.
# schedules:
#   - {job: collect, cron: "15 2 * * *"}
#   - {job: report, cron: "0 6 1 * *"}
#   - {job: backup, cron: "0 4 * * sun"}

# influxdb:
#   url: http://localhost:8086
#   bucket: meterbook            # the database, on 1.x and 3.x
#   org: acme                    # 2.x
#   token: ${INFLUX_TOKEN}       # on 1.x, user and password instead

# portal:
#   listen: 127.0.0.1:8750       # any other address needs users, or behind_proxy
#   users:
#     manager: ${MANAGER_HASH}   # from `meterbook hash-password`

# mail:
#   host: smtp.example.com
#   user: meterbook
#   password: ${MAIL_PASSWORD}
#   from: meterbook@example.com
#   reports_to: [energy@example.com]
#   alerts_to: [operations@example.com]
