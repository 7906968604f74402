"""A pymodbus 3.0 server whose registers hold their own addresses, 0 to 299.

Usage: server.py tcp|rtu+tcp|rtu|ascii. Prints where to reach it, and ends with its standard input.
"""
import asyncio
import os
import sys
import tty

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer
from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer, ModbusSocketFramer


def null_modem():
    """Returns the names of two pseudo-terminals that are wired to each other."""
    pairs = [os.openpty(), os.openpty()]
    for (master, device), (other, _) in zip(pairs, reversed(pairs)):
        tty.setraw(device)
        asyncio.get_running_loop().add_reader(master, lambda a=master, b=other: os.write(b, os.read(a, 1024)))
    return [os.ttyname(device) for _, device in pairs]


async def main(transport):
    unit = ModbusSlaveContext(hr=ModbusSequentialDataBlock(1, list(range(300))))
    context = ModbusServerContext(slaves={1: unit}, single=False)
    framer = {"tcp": ModbusSocketFramer, "ascii": ModbusAsciiFramer}.get(transport, ModbusRtuFramer)
    if transport.endswith("tcp"):
        server = ModbusTcpServer(context, framer=framer, address=("127.0.0.1", 0))
        asyncio.ensure_future(server.serve_forever())
        await server.serving
        print("127.0.0.1:%d" % server.server.sockets[0].getsockname()[1], flush=True)
    else:
        ours, theirs = null_modem()
        server = ModbusSerialServer(context, framer=framer, port=ours, baudrate=38400)
        await server.start()
        print(theirs, flush=True)
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(main(sys.argv[1]))
