"""Prints the seconds that pymodbus 3.0 takes to send some requests and get their replies. It stores nothing.

Usage: bare_loop.py DEVICE BAUD FILE. Each line of the file is a unit, a function code and data, in hex.
"""
import sys
import time

from pymodbus.client import ModbusSerialClient
from pymodbus.factory import ServerDecoder

requests = []
for line in open(sys.argv[3]):
    frame = bytes.fromhex(line)
    request = ServerDecoder().decode(frame[1:])
    request.unit_id = frame[0]
    requests.append(request)

client = ModbusSerialClient(sys.argv[1], baudrate=int(sys.argv[2]), timeout=20)
if not client.connect():
    sys.exit("cannot open " + sys.argv[1])
start = time.perf_counter()
for request in requests:
    reply = client.execute(request)
    if isinstance(reply, Exception):
        sys.exit(f"{request}: {reply}")
print(time.perf_counter() - start)
