"""Rewrites a binary .nl file as text, which is all that POUNCE reads. The format is in D. M. Gay's "Writing .nl Files".

Both kinds have ten lines of header, and then the same records. In a binary file their numbers are packed.
"""

import struct
from collections.abc import Iterator
from io import BytesIO

HEADER_LINES = 10
#: The numbers that follow the letter of a segment or of a node of an expression, in the codes of `struct`.
FIELDS = {"C": "i", "O": "ii", "V": "iii", "J": "ii", "G": "ii", "S": "ii", "x": "i", "d": "i", "k": "i"}
FIELDS |= {"r": "", "b": "", "o": "i", "v": "i", "n": "d", "s": "h", "l": "i"}
#: The numbers that follow each kind of bound.
BOUNDS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}
#: The operators that a count follows: min, max, sum, a piecewise-linear term, and the lists of `and` and `or`.
COUNTED = {11, 12, 54, 64, 70, 71}
#: In the kind of a suffix, this bit says that its values are real.
REAL_SUFFIX = 4


class Records:
    def __init__(self, data: bytes) -> None:
        self.stream = BytesIO(data)
        self.header = [self.stream.readline().decode("latin-1").rstrip("\r\n") for _ in range(HEADER_LINES)]
        variables, rows = map(int, self.header[1].split()[:2])
        self.counts = {"b": variables, "r": rows}
        self.byte_order = ">" if self.header[5].partition("#")[0].split()[2:3] == ["2"] else "<"

    def letter(self) -> str:
        return self.stream.read(1).decode("latin-1")

    def numbers(self, codes: str) -> list[str]:
        layout = struct.Struct(self.byte_order + codes)
        packed = self.stream.read(layout.size)
        if len(packed) < layout.size:
            raise ValueError("it ends too early")
        return [repr(number) for number in layout.unpack(packed)]

    def lines(self, count: int, codes: str) -> Iterator[str]:
        return (" ".join(self.numbers(codes)) for _ in range(count))

    def bound(self) -> str:
        kind = self.letter()
        if kind not in BOUNDS:
            raise ValueError(f"bounds of the kind {kind!r} are not compared")
        return " ".join([kind, *self.numbers(BOUNDS[kind])])

    def record(self, letter: str) -> Iterator[str]:
        if letter not in FIELDS:
            raise ValueError(f"records of the kind {letter!r} are not compared")
        fields = self.numbers(FIELDS[letter])
        if letter == "S":
            fields.append(self.stream.read(int(self.numbers("i")[0])).decode())
        # Short and long integers save room, and text has no use for them.
        yield ("n" if letter in "sl" else letter) + " ".join(fields)
        if letter in "VJG":
            yield from self.lines(int(fields[1]), "id")
        elif letter in "xd":
            yield from self.lines(int(fields[0]), "id")
        elif letter == "S":
            yield from self.lines(int(fields[1]), "id" if int(fields[0]) & REAL_SUFFIX else "ii")
        elif letter == "k":
            yield from self.lines(int(fields[0]), "i")
        elif letter in "rb":
            yield from (self.bound() for _ in range(self.counts[letter]))
        elif letter == "o" and int(fields[0]) in COUNTED:
            yield from self.lines(1, "i")


def as_text(data: bytes) -> bytes:
    """A file that is text already stays as it is."""
    if not data.startswith(b"b"):
        return data
    records = Records(b"g" + data[1:])
    lines = list(records.header)
    while letter := records.letter():
        lines.extend(records.record(letter))
    return "\n".join([*lines, ""]).encode()
