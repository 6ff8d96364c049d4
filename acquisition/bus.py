"""Messages between the processes of a live run.

The recorder hosts the bus. Publishing never blocks: a stalled reader loses its own oldest
messages, and costs nobody else anything. Members rejoin a restarted host by themselves.
"""

import contextlib
import secrets
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import StrEnum
from multiprocessing import AuthenticationError, connection
from pathlib import Path
from typing import Any

_READER_BACKLOG = 4_000
_WRITER_BACKLOG = 100_000  # what a member holds for the recording while the host is away
_BROKEN = (OSError, EOFError, AuthenticationError, TypeError)  # TypeError: closed while reading


class Topic(StrEnum):
    BEGIN = "begin"  # runner: a Begin; recording starts
    EVENT = "event"  # runner: an Event that it has logged
    STATE = "state"  # runner: what the console shows
    MIND = "mind"  # runner: the virtual subject's hidden state, for its body
    DECLARE = "declare"  # to the recorder: a StreamSpec
    RECORD = "record"  # to the recorder: a Chunk of a declared stream, in session time
    STREAMS = "streams"  # recorder: every StreamSpec so far, as a tuple
    SAMPLES = "samples"  # recorder: a Chunk as stored; on the raw clock until BEGIN
    HEALTH = "health"  # recorder: how each device and the disk are doing
    CAMERA = "camera"  # camera: how it is doing
    MICROPHONE = "microphone"  # microphone: how it is doing
    FRAME = "frame"  # camera: a small JPEG
    DECISION = "decision"  # live detectors: a detector's name and its newest state
    LOG = "log"  # to the runner: an Event to log
    WARNING = "warning"  # to the runner: a sentence for the operator
    COMMAND = "command"  # the operator's or the phone's action, as a dict


# A member that joins late gets the newest message of these.
_RETAINED = (Topic.BEGIN, Topic.STREAMS, Topic.STATE, Topic.HEALTH, Topic.CAMERA, Topic.MICROPHONE)
Message = tuple[Topic, Any]


@dataclass(frozen=True)
class Begin:
    folder: Path
    origin_s: float  # the clock's reading at session time 0
    start_s: float = 0.0  # session time at which this run starts; later than 0 when resumed


@dataclass(frozen=True)
class Address:
    path: str
    key: bytes

    @classmethod
    def new(cls) -> "Address":
        place = r"\\.\pipe" if sys.platform == "win32" else tempfile.gettempdir()
        if len(place) > 70:  # a socket's path holds about 100 bytes
            place = "/tmp"
        return cls(str(Path(place, f"vigilbench-{secrets.token_hex(6)}")), secrets.token_bytes(16))


class _Mailbox:
    def __init__(self, size: int) -> None:
        self._messages: deque[Message] = deque(maxlen=size)
        self._changed = threading.Condition()

    def put(self, message: Message) -> None:
        with self._changed:
            self._messages.append(message)
            self._changed.notify()

    def put_back(self, messages: list[Message]) -> None:
        with self._changed:
            self._messages.extendleft(reversed(messages))

    def take(self, timeout_s: float) -> list[Message]:
        with self._changed:
            if not self._messages and timeout_s:
                self._changed.wait(timeout_s)
            messages = list(self._messages)
            self._messages.clear()
            return messages


def _thread(target: Callable[..., None], *args: Any) -> threading.Thread:
    thread = threading.Thread(target=target, args=args, daemon=True)
    thread.start()
    return thread


class Host:
    """The bus itself. It receives `topics` like a member."""

    def __init__(self, address: Address, topics: Collection[Topic]) -> None:
        self._key = address.key
        self._lock = threading.Lock()
        self._retained: dict[Topic, Any] = {}
        self._inbox = _Mailbox(_WRITER_BACKLOG)
        self._readers: dict[_Mailbox, Collection[Topic]] = {self._inbox: topics}
        self._closing = threading.Event()
        self._senders: list[threading.Thread] = []
        if sys.platform != "win32":
            Path(address.path).unlink(missing_ok=True)  # left by a killed host
        self._listener = connection.Listener(address.path, backlog=16)
        _thread(self._accept)

    def publish(self, topic: Topic, payload: Any) -> None:
        with self._lock:
            if topic in _RETAINED:
                self._retained[topic] = payload
            for mailbox, topics in self._readers.items():
                if topic in topics:
                    mailbox.put((topic, payload))

    def receive(self, timeout_s: float = 0.0) -> list[Message]:
        return self._inbox.take(timeout_s)

    def close(self) -> None:
        """Hand members what is left, giving up on a stalled one."""
        self._closing.set()
        self._listener.close()
        for sender in self._senders:
            sender.join(0.5)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                _thread(self._serve, self._listener.accept())

    def _serve(self, link: connection.Connection) -> None:
        mailbox = _Mailbox(_READER_BACKLOG)
        with contextlib.suppress(*_BROKEN):
            connection.deliver_challenge(link, self._key)
            connection.answer_challenge(link, self._key)
            topics = link.recv()
            with self._lock:
                for topic in _RETAINED:
                    if topic in topics and topic in self._retained:
                        mailbox.put((topic, self._retained[topic]))
                self._readers[mailbox] = topics
                self._senders = [s for s in self._senders if s.is_alive()]
                self._senders.append(_thread(self._send, link, mailbox))
            while True:
                for message in link.recv():
                    self.publish(*message)
        with self._lock:
            self._readers.pop(mailbox, None)

    def _send(self, link: connection.Connection, mailbox: _Mailbox) -> None:
        with contextlib.suppress(*_BROKEN):
            while mailbox in self._readers:
                closing = self._closing.is_set()
                if messages := mailbox.take(0.1):
                    link.send(messages)
                elif closing:
                    return


class Member:
    """A process on the bus. It may be made before the host is up."""

    def __init__(self, address: Address, topics: Collection[Topic] = ()) -> None:
        self._address = address
        self._topics = frozenset(topics)
        self._inbox = _Mailbox(_READER_BACKLOG)
        self._outbox = _Mailbox(_WRITER_BACKLOG)
        self._standing: dict[tuple[Topic, str], Message] = {}  # what a new host must hear again
        self._closing = threading.Event()
        self.connected = False
        self._worker = _thread(self._work)

    def publish(self, topic: Topic, payload: Any) -> None:
        self._outbox.put((topic, payload))

    def receive(self, timeout_s: float = 0.0) -> list[Message]:
        return self._inbox.take(timeout_s)

    def close(self, timeout_s: float = 2.0) -> None:
        """Send what is left. `receive` still gives what arrives afterwards."""
        self._closing.set()
        self._worker.join(timeout_s)

    def _work(self) -> None:
        while True:
            with contextlib.suppress(*_BROKEN):
                self._talk(connection.Client(self._address.path, authkey=self._address.key))
            self.connected = False
            if self._closing.is_set():
                return
            time.sleep(0.05)

    def _talk(self, link: connection.Connection) -> None:
        link.send(self._topics)
        link.send(list(self._standing.values()))
        listener = _thread(self._listen, link)
        self.connected = True
        while listener.is_alive():
            closing = self._closing.is_set()
            if messages := self._outbox.take(0.1):
                self._deliver(link, messages)
            elif closing:
                return

    def _deliver(self, link: connection.Connection, messages: list[Message]) -> None:
        try:
            link.send(messages)
        except OSError:
            self._outbox.put_back(messages)
            raise
        for topic, payload in messages:
            if topic in _RETAINED or topic == Topic.DECLARE:
                name = payload.name if topic == Topic.DECLARE else ""
                self._standing[topic, name] = (topic, payload)

    def _listen(self, link: connection.Connection) -> None:
        with contextlib.suppress(*_BROKEN):
            while True:
                for message in link.recv():
                    self._inbox.put(message)
