"""Visi's Spark driver.

It knows nothing of the language. The `visi` process that started it sends requests, and it
has Spark stream partitions through workers, and keep, shuffle and fetch what they write.
Everything travels in frames: a tag, a length, and that many bytes.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import queue
import socket
import struct
import subprocess
import tempfile
import threading
from collections.abc import Iterable, Iterator
from typing import IO, Any

from pyspark import RDD, SparkConf, SparkContext, SparkFiles, StorageLevel

Frame = tuple[int, bytes]

HEADER = "<iI"
HEADER_SIZE = struct.calcsize(HEADER)
# A tag of 0 or more is data for that bucket.
REPORT, HEARTBEAT, TASK, END = -1, -2, -3, -4
LINES_PER_FRAME = 4096
BYTES_PER_FRAME = 1 << 20
SMALLEST_SPLIT = "mapreduce.input.fileinputformat.split.minsize"


def write_frame(stream: IO[bytes], tag: int, data: bytes) -> None:
    stream.write(struct.pack(HEADER, tag, len(data)))
    stream.write(data)


def read_frames(stream: IO[bytes]) -> Iterator[Frame]:
    while len(header := stream.read(HEADER_SIZE)) == HEADER_SIZE:
        tag, length = struct.unpack(HEADER, header)
        data = stream.read(length)
        if len(data) < length:
            return
        yield tag, data


def joined_lines(lines: Iterable[bytes]) -> Iterator[bytes]:
    rest = iter(lines)
    while batch := list(itertools.islice(rest, LINES_PER_FRAME)):
        yield b"\n".join(batch) + b"\n"


def file_pieces(files: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    for _, content in files:
        for start in range(0, len(content), BYTES_PER_FRAME):
            yield bytes(content[start : start + BYTES_PER_FRAME])


def through_worker(binary: str, task: bytes, index: int, data: Iterable[bytes]) -> Iterator[Frame]:
    """Runs on an executor. If the worker dies this raises, and Spark tries the task again."""
    with tempfile.TemporaryFile() as log:
        worker = subprocess.Popen(
            [SparkFiles.get(binary), "spark-worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
        )
        assert worker.stdin and worker.stdout
        faults: list[BaseException] = []
        feeder = threading.Thread(target=feed, args=(worker.stdin, task, index, data, faults))
        feeder.start()
        has_reported = False
        try:
            for tag, frame in read_frames(worker.stdout):
                has_reported = tag == REPORT
                if tag != HEARTBEAT:
                    yield tag, frame
                if has_reported:
                    break
        finally:
            worker.kill()
            status = worker.wait()
            feeder.join()
        if faults:
            raise faults[0]
        if not has_reported:
            log.seek(0)
            said = " ".join(log.read().decode(errors="replace").split())
            raise RuntimeError(f"a worker ended with status {status} {said}")


def feed(
    pipe: IO[bytes], task: bytes, index: int, data: Iterable[bytes], faults: list[BaseException]
) -> None:
    def pieces() -> Iterator[bytes]:
        try:
            yield from data
        except BaseException as fault:  # noqa: BLE001 (the task's own thread raises it)
            faults.append(fault)

    # A worker that meets an error in the program stops reading.
    with contextlib.suppress(BrokenPipeError), pipe:
        write_frame(pipe, TASK, struct.pack("<I", index) + task)
        for piece in pieces():
            write_frame(pipe, 0, piece)
        if not faults:
            write_frame(pipe, END, b"")


class Driver:
    """Each method answers the request of its name, with a JSON value and some frames."""

    def __init__(self, context: SparkContext, binary: str) -> None:
        self.context = context
        self.kept: dict[int, RDD[Frame]] = {}
        binary = context.getConf().get("spark.visi.worker", binary)
        context.addFile(binary)
        self.binary = os.path.basename(binary)

    def settings(self, _request: Any, _data: bytes) -> tuple[Any, list[Frame]]:
        small = int(self.context.getConf().get("spark.visi.collectBytes", str(32 << 20)))
        return {"parallelism": self.context.defaultParallelism, "collectBytes": small}, []

    def run(self, request: Any, task: bytes) -> tuple[Any, list[Frame]]:
        """Keeps what the workers write, and gives each partition's report."""
        binary, shared = self.binary, self.context.broadcast(task)
        written = self.input(request["input"]).mapPartitionsWithIndex(
            lambda index, data: through_worker(binary, shared.value, index, data)
        )
        self.kept[request["id"]] = written.persist(StorageLevel.MEMORY_AND_DISK)
        return None, written.filter(lambda frame: frame[0] == REPORT).collect()

    def input(self, source: Any) -> RDD[bytes]:
        match source["kind"]:
            case "lines":
                return self.lines(source["url"], source["split"]).mapPartitions(joined_lines)
            case "file":
                return self.context.binaryFiles(source["url"], 1).mapPartitions(file_pieces)
            case "nothing":
                return self.context.parallelize([], source["partitions"])
        frames = self.context.union([self.kept[number] for number in source["ids"]])
        frames = frames.filter(lambda frame: frame[0] >= 0)
        if source["kind"] == "shuffled":
            frames = frames.partitionBy(source["buckets"], int)
        return frames.values()

    def lines(self, url: str, split: bool) -> RDD[Any]:
        hadoop = self.hadoop()
        before = hadoop.get(SMALLEST_SPLIT, "0")
        hadoop.set(SMALLEST_SPLIT, before if split else str(1 << 62))
        try:
            least = max(self.context.defaultParallelism, 2) if split else 1
            return self.context.textFile(url, least, use_unicode=False)
        finally:
            hadoop.set(SMALLEST_SPLIT, before)

    def fetch(self, request: Any, _data: bytes) -> tuple[Any, list[Frame]]:
        frames = self.kept[request["id"]].filter(lambda frame: frame[0] >= 0)
        return None, self.context.runJob(frames, lambda part: part, request["partitions"])

    def release(self, request: Any, _data: bytes) -> tuple[Any, list[Frame]]:
        for number in self.kept.keys() - set(request["except"]):
            self.kept.pop(number).unpersist()
        return None, []

    def size(self, request: Any, _data: bytes) -> tuple[Any, list[Frame]]:
        system, path = self.locate(request["url"])
        return system.getFileStatus(path).getLen(), []

    def read(self, request: Any, _data: bytes) -> tuple[Any, list[Frame]]:
        system, path = self.locate(request["url"])
        with contextlib.closing(system.open(path)) as stream:
            stream.seek(request["offset"])
            return None, [(0, bytes(stream.readNBytes(request["length"])))]

    def hadoop(self) -> Any:
        return self.context._jsc.hadoopConfiguration()

    def locate(self, url: str) -> tuple[Any, Any]:
        java: Any = self.context._jvm
        path = java.org.apache.hadoop.fs.Path(url)
        return path.getFileSystem(self.hadoop()), path


def cause(fault: Exception) -> str:
    """The line of a Java or Python trace that says what happened."""
    lines = [line for line in str(fault).splitlines() if line.strip()]
    said = [line for line in lines if "Error: " in line or "Exception: " in line]
    ours = [
        line for line in said if line.startswith(("RuntimeError", "OSError", "PermissionError"))
    ]
    return (ours or said or lines or [repr(fault)])[0].lstrip(": ")


def configuration() -> SparkConf:
    conf = SparkConf().setIfMissing("spark.ui.showConsoleProgress", "false")
    if conf.get("spark.master", "local[*]").startswith("local"):
        # Nothing outside this machine has any business with a local cluster.
        conf.setIfMissing("spark.driver.bindAddress", "127.0.0.1")
        conf.setIfMissing("spark.driver.host", "127.0.0.1")
        conf.setIfMissing("spark.ui.enabled", "false")
    if conf.get("spark.app.name", "driver.py") == "driver.py":
        conf.setAppName("visi")
    return conf


def serve(connection: socket.socket, driver: Driver) -> None:
    requests: queue.Queue[tuple[Frame, Frame] | None] = queue.Queue()

    def listen() -> None:
        with contextlib.suppress(OSError):
            frames = read_frames(connection.makefile("rb"))
            for request in zip(frames, frames, strict=False):
                requests.put(request)
        # `visi` has finished, or was interrupted.
        requests.put(None)
        with contextlib.suppress(Exception):
            driver.context.cancelAllJobs()

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(OSError), connection.makefile("wb") as replies:
        for (_, text), (_, data) in iter(requests.get, None):
            request = json.loads(text)
            try:
                value, frames = getattr(driver, request["do"])(request, data)
                reply = {"value": value}
            except Exception as fault:  # noqa: BLE001 (`visi` reports it)
                reply, frames = {"error": cause(fault)}, []
            for _, frame in frames:
                write_frame(replies, 0, frame)
            write_frame(replies, END, json.dumps(reply).encode())
            replies.flush()


def main() -> None:
    port, secret, binary = os.environ.pop("VISI_DRIVER").split(" ", 2)
    with SparkContext(conf=configuration()) as context:
        driver = Driver(context, binary)
        with socket.create_connection(("127.0.0.1", int(port))) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(secret.encode())
            serve(connection, driver)


if __name__ == "__main__":
    main()
