"""A program that delays the control channel. Its arguments are HOST PORT TARGET_PORT SECONDS.

It passes TCP connections on, and holds all bytes for so long each way. Not every kernel has netem.
"""

from __future__ import annotations

import asyncio
import contextlib
import sys
import time


async def _delay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, delay: float) -> None:
    under_way: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def take() -> None:
        with contextlib.suppress(OSError):
            while data := await reader.read(1 << 16):
                under_way.put_nowait((time.monotonic() + delay, data))
        under_way.put_nowait((time.monotonic() + delay, b""))

    async def give() -> None:
        with contextlib.closing(writer):
            while True:
                due, data = await under_way.get()
                await asyncio.sleep(due - time.monotonic())
                if not data or writer.is_closing():
                    return
                writer.write(data)

    await asyncio.gather(take(), give())


async def serve(host: str, port: int, target_port: int, delay: float) -> None:
    """Accept connections on `port`, and pass each on to `target_port`, so many seconds late."""

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            far_reader, far_writer = await asyncio.open_connection(host, target_port)
        except OSError:
            writer.close()
            return
        await asyncio.gather(_delay(reader, far_writer, delay), _delay(far_reader, writer, delay))

    await (await asyncio.start_server(relay, host, port, backlog=4096)).serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])))
