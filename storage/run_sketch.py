"""A file in memory that is mostly holes, in which HDF5 lays out a run file of any size."""

import io
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

_PAGE = 4096


class Sketch(io.RawIOBase):
    def __init__(self) -> None:
        self._pages: dict[int, bytearray] = defaultdict(lambda: bytearray(_PAGE))
        self._position = self._size = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def _pieces(self, buffer: Any) -> Iterator[tuple[memoryview, memoryview]]:
        """Each part of a buffer, beside the part of a page that it corresponds to."""
        rest = memoryview(buffer).cast("B")
        while len(rest):
            page, start = divmod(self._position, _PAGE)
            count = min(len(rest), _PAGE - start)
            yield rest[:count], memoryview(self._pages[page])[start : start + count]
            rest, self._position = rest[count:], self._position + count

    def readinto(self, buffer: Any) -> int:
        for part, stored in self._pieces(buffer):
            part[:] = stored
        return len(buffer)

    def write(self, buffer: Any) -> int:
        for part, stored in self._pieces(buffer):
            stored[:] = part
        self._size = max(self._size, self._position)
        return len(buffer)

    def write_out(self, file: BinaryIO) -> None:
        for page, content in sorted(self._pages.items()):
            file.seek(page * _PAGE)
            file.write(content)
        file.truncate(self._size)
        file.flush()
