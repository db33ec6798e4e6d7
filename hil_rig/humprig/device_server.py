"""A serial device server: a board's port on a TCP socket of this computer, over a noisy line."""

import random
import socket

import serial

_BYTES = 4096


class DeviceServer:
    """Open `url` with pyserial, and call `step` as the rig steps. No call waits.

    One byte is changed or lost in the share `damage` of the lines, each way.
    """

    def __init__(self, port: str, damage: float = 0.0, seed: int = 0) -> None:
        self.plugged = True  # if not, the connection stays up and nothing crosses it
        self.lines = self.damaged = 0
        self._damage, self._rng = damage, random.Random(seed)
        self._serial = serial.Serial(port, timeout=0)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client: socket.socket | None = None
        self._to_board, self._to_host = bytearray(), bytearray()  # lines that have not yet ended

    def close(self) -> None:
        self._hang_up()
        self._listener.close()
        self._serial.close()

    def step(self) -> None:
        self._accept()
        for_host = self._carry(self._to_host, self._serial.read(_BYTES))
        if not self._client:
            return
        try:
            self._client.send(for_host)
            if not (data := self._client.recv(_BYTES)):
                return self._hang_up()
            if hasattr(socket, "TCP_QUICKACK"):  # a delayed one, 40 ms, is seconds of virtual time
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            self._serial.write(self._carry(self._to_board, data))
        except BlockingIOError:
            return
        except ConnectionError:
            self._hang_up()

    def _accept(self) -> None:
        try:
            client, _ = self._listener.accept()
        except BlockingIOError:
            return
        self._hang_up()
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = client

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    def _carry(self, held: bytearray, data: bytes) -> bytes:
        *lines, held[:] = (held + data).split(b"\n")
        return b"".join(self._spoiled(line + b"\n") for line in lines if self.plugged)

    def _spoiled(self, line: bytearray) -> bytes:
        self.lines += 1
        if self._rng.random() < self._damage:
            self.damaged += 1
            at = self._rng.randrange(len(line))
            line[at : at + 1] = self._rng.choice(
                [b"", bytes([line[at] ^ self._rng.randint(1, 255)])]
            )
        return bytes(line)
