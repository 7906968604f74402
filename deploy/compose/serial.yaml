# Passes a serial port to meterbook. docs/operations.md says what to put in .env.
services:
  meterbook:
    devices: ["${SERIAL_DEVICE:?set it in .env}:${SERIAL_DEVICE}"]
    # By number, as the image knows no group names.
    group_add: ["${SERIAL_GROUP:?set it in .env to the number of the port's group}"]
    # The line locks, so that a meterbook on the host and this one take turns.
    volumes: ["/run/lock:/run/lock"]
