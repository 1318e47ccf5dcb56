"""Reads a store's image by docs/format.md alone, to show that the page is right and is enough.

Usage: decoder.py IMAGE [KEY_FILE]
"""

import ctypes
import ctypes.util
import hashlib
import struct
import sys
import zlib
from collections import Counter, namedtuple
from dataclasses import dataclass, field
from pathlib import Path

MAGIC = b"\x89kvd"
HEADER = struct.Struct("<4s4BQQI6HIII8sI")
Header = namedtuple("Header", "magic format role reader_features writer_features identity sequence "
                    "block_size blocks bad position unit page medium erases all_erases link signature crc")
MARKER, LOG, REWRITE = range(3)
TAGGED, IMMORTAL, FIRST, LAST = 0x10, 0x20, 0x40, 0x80
KINDS = {0x0E: "loss", 0x2E: "loss", 0x10: "chunk", 0x20: "tombstone", 0x30: "clear", 0x0F: "namespace",
         0x1F: "manifest", 0x2F: "mark"}
WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 9: 8, 10: 1}
BITS = 13
SIZES_MAX = {11: 256 << 10, 12: 1 << 20, BITS: 64}
TAG_SIZE = 16
FIELDS_MAX = 288
SODIUM = ctypes.util.find_library("sodium")
U32, U64 = 2**32 - 1, 2**64 - 1

Entry = namedtuple("Entry", "version type tag immortal value key")  # A damaged entry's value is None.
Manifest = namedtuple("Manifest", "victims sequences")


class Refused(Exception):
    """The image is not a store that this reader may read."""


class Malformed(Exception):
    """The bytes do not spell what was asked for."""


def require(condition):
    if not condition:
        raise Malformed


class Cursor:
    def __init__(self, data, at=0):
        self.data, self.at = data, at

    def take(self, size):
        require(self.at + size <= len(self.data))
        self.at += size
        return self.data[self.at - size:self.at]

    def fixed(self, size):
        return int.from_bytes(self.take(size), "little")

    def varint(self, least=0, most=U64):
        value = 0
        for shift in range(0, 64, 7):
            byte = self.fixed(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                require((byte or not shift) and least <= value <= most)
                return value
        raise Malformed

    def name(self):
        name = self.take(self.fixed(1))
        require(all(byte >= 0x20 and byte != 0x7F for byte in name))
        return name

    def key_hash(self):
        value = self.fixed(8)
        require(value < 2**62)
        return value


def crc8(crc, data):
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (7 if crc & 0x80 else 0)) & 0xFF
    return crc


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & U64
    x = (x ^ x >> 27) * 0x94D049BB133111EB & U64
    return x ^ x >> 31


class Cipher:
    def __init__(self, key):
        if not SODIUM:
            raise Refused("encrypted, and libsodium is not installed")
        self.xchacha20 = ctypes.CDLL(SODIUM).crypto_stream_xchacha20_xor
        self.sign_key, self.stream_key = (hashlib.blake2b(text, key=key, digest_size=32).digest()
                                          for text in (b"kvd 1 sign", b"kvd 1 stream"))

    def sign(self, data):
        return hashlib.blake2b(data, key=self.sign_key, digest_size=TAG_SIZE).digest()

    def decrypt(self, tag, data):
        plain = ctypes.create_string_buffer(len(data))
        self.xchacha20(plain, data, ctypes.c_ulonglong(len(data)), tag + bytes(8), self.stream_key)
        return plain.raw


@dataclass
class Record:
    kind: int
    offset: int
    what: str = "value"
    end: int = 0  # where the next record is due
    sound: bool = False
    checksum: int = 0
    version: int = 0
    space: int = 0
    handle: int = 0
    name: bytes = b""
    hash: int = 0
    tag: int = 0
    number: int = 0
    size: int = 0
    chunked: bool = False
    data: bytes = b""


@dataclass
class Block:
    data: bytes
    sequence: int
    header: Header  # None if it is not valid
    records: list = field(default_factory=list)  # the sound ones, and the broken ones where one was due
    flaws: list = field(default_factory=list)  # offsets

    def sound(self):
        return [record for record in self.records if record.sound]

    def has_later_commit(self):
        return any(record.kind & FIRST and record.offset > HEADER.size for record in self.sound())

    def final_commit(self):
        """Its offset, whether it begins here, and its sound records up to the first flaw."""
        firsts = [record.offset for record in self.sound() if record.kind & FIRST]
        start = firsts[-1] if firsts else HEADER.size
        flaw = min((at for at in self.flaws if at >= start), default=len(self.data))
        return start, bool(firsts), [record for record in self.sound() if start <= record.offset < flaw]

    def commit_end(self):
        """None unless the final commit is whole."""
        return next((record.end for record in self.final_commit()[2] if record.kind & LAST), None)

    def log_end(self):
        return self.commit_end() or self.final_commit()[0]

    def manifest(self, end):
        found = [record for record in self.sound() if record.what == "manifest" and record.offset < end]
        if not found:
            return None
        cursor = Cursor(found[-1].data)
        cursor.fixed(1)
        cursor.varint()
        victims = [(self.sequence - cursor.varint(), cursor.varint()) for _ in range(cursor.varint())]
        while cursor.varint():
            pass
        sequences, below = [], self.sequence
        while cursor.at < len(cursor.data):
            below -= cursor.varint()
            length = cursor.varint()
            sequences += range(below - length, below)
            below -= length
        return Manifest(victims, sequences)


class Image:
    def __init__(self, data, key=None):
        self.cipher = Cipher(key) if key else None
        headers = {}
        at = data.find(MAGIC)
        while at >= 0:
            header = self.read_header(data[at:at + HEADER.size])
            if header and at % header.block_size == 0:
                headers[at] = header
            at = data.find(MAGIC, at + 1)
        if not headers:
            raise Refused("no valid header")
        self.store = max(headers.values(), key=lambda header: header.sequence)
        size = self.store.block_size
        self.chunk_size = min(max(size // 32, 320), 4096)

        found = []
        for at in range(0, len(data), size):
            header, content = headers.get(at), data[at:at + size]
            if not header:
                found.append(self.scan_headless(content))
            elif header.identity == self.store.identity and header.role != MARKER:
                found.append(self.scan(Block(content, header.sequence, header)))
        found = sorted(filter(None, found), key=lambda block: (
            2 if block.has_later_commit() else not block.header or block.header.role == LOG,
            sum(record.end - record.offset for record in block.sound())))
        self.blocks = {block.sequence: block for block in found}

    def read_header(self, raw):
        if len(raw) < HEADER.size or zlib.crc32(raw[:60]) != int.from_bytes(raw[60:], "little"):
            return None
        header = Header(*HEADER.unpack(raw))
        if header.format > 1 or header.reader_features > 1:
            raise Refused("a newer format")
        if header.reader_features != bool(self.cipher):
            raise Refused("encrypted" if header.reader_features else "not encrypted")
        return None if self.cipher and self.cipher.sign(b"H" + raw[:52])[:8] != header.signature else header

    def read_key(self, record, cursor):
        record.space, is_handle = divmod(cursor.varint(2, 0xFFFF), 2)
        if is_handle:
            record.handle = cursor.varint(1, U32 - 1)
        else:
            record.name = cursor.name()
        if record.handle or record.name:
            mixed = mix(self.store.identity ^ (record.space << 32 | record.handle))
            for byte in record.name:
                mixed = mix(mixed ^ byte)
            record.hash = mixed % 2**62
        else:
            require(record.what == "loss")
            record.hash = cursor.key_hash()

    def read_fields(self, record, cursor):
        """Returns the length of the data that follows."""
        record.version = cursor.varint(record.what == "value", 1 if record.what == "mark" else 2**62)
        if record.what in ("value", "loss"):
            self.read_key(record, cursor)
        if record.what == "value":
            if record.kind & TAGGED:
                record.tag = cursor.fixed(1)
                require(record.tag)
            record.size = WIDTHS.get(record.kind & 15) or cursor.varint(most=SIZES_MAX[record.kind & 15])
            record.chunked = record.size + len(record.name) > self.chunk_size
        elif record.what == "chunk":
            record.number, record.size = cursor.varint(most=4095), cursor.varint(most=self.chunk_size)
        elif record.what == "tombstone":
            record.hash = cursor.key_hash()
        elif record.what == "clear":
            record.space = cursor.varint(most=0x7FFF)
        elif record.what == "namespace":
            record.space, record.handle = cursor.varint(2, 0xFFFF) // 2, cursor.fixed(4)
            record.name = cursor.name()
            require(1 <= len(record.name) <= 63)
        elif record.what == "manifest":
            record.size = cursor.varint(most=self.chunk_size)
        return 0 if record.chunked else record.size

    def read_record(self, data, offset, sequence):
        """A sound or a broken record, or None. Also the low bits of the sequence that its checksum gives."""
        kind = data[offset]
        if kind & 0x3F not in KINDS and not 1 <= kind & 15 <= BITS:
            return None, None
        record = Record(kind, offset, KINDS.get(kind & 0x3F, "value"))
        body = offset + 1 + (TAG_SIZE if self.cipher else 0)
        tag = data[offset + 1:body]

        def plain(size):
            stored = data[body:body + size]
            return self.cipher.decrypt(tag, stored) if self.cipher and stored else stored

        try:
            cursor = Cursor(plain(FIELDS_MAX), 1)
            size = self.read_fields(record, cursor)
            require(crc8(offset & 0xFF, bytes([kind]) + cursor.data[1:cursor.at]) == cursor.data[0])
            rest = Cursor(data, body + cursor.at + size)
            masked = record.what == "value" and kind & 15 == BITS and self.store.unit == 1 and not self.cipher
            mask = rest.take(size if masked else 0)
            record.checksum = rest.fixed(4)
        except Malformed:
            return None, None

        identity = struct.pack("<Q", self.store.identity)
        place = struct.pack("<I", offset)
        claimed = record.checksum ^ zlib.crc32(identity + place + data[offset:body + cursor.at + size])
        record.end = rest.at + (-rest.at % self.store.unit if kind & LAST else 0)
        if sequence is not None and claimed == sequence & U32:
            content = plain(cursor.at + size)
            signed = b"R" + identity + struct.pack("<Q", sequence) + place + bytes([kind]) + content
            record.sound = not self.cipher or self.cipher.sign(signed) == tag
            record.data = content[cursor.at:]
            if masked:
                record.data = bytes(a & b for a, b in zip(record.data, mask))
        return record, claimed

    def is_erased(self, data):
        allowed = 8 if self.store.medium & 1 else 0
        pieces = (data[at:at + 512] for at in range(0, len(data), 512))
        return all(len(piece) * 8 - bin(int.from_bytes(piece, "little")).count("1") <= allowed
                   for piece in pieces)

    def scan(self, block):
        data, offset = block.data, HEADER.size

        def next_sound(start):
            found = (self.read_record(data, at, block.sequence)[0] for at in range(start, len(data)))
            return next((record for record in found if record and record.sound), None)

        while offset < len(data) and not self.is_erased(data[offset:]):
            sound = next_sound(offset)
            resume = sound.offset if sound else len(data)
            if resume > offset:
                block.flaws.append(offset)
            while offset < resume and (broken := self.read_record(data[:resume], offset, block.sequence)[0]):
                block.records.append(broken)
                offset = broken.end
            if not sound:
                break
            block.records.append(sound)
            offset = sound.end
        return block

    def scan_headless(self, data):
        previous = None
        for at in range(HEADER.size, len(data.rstrip(b"\xff"))):
            record, low = self.read_record(data, at, None)
            if record:
                distance = (low - self.store.sequence + 2**31 & U32) - 2**31
                sequence = self.store.sequence + distance
                if sequence > 0 and distance <= 64 and (distance >= -64 or low == previous):
                    return self.scan(Block(data, sequence, None))
                previous = low
        return None

    def beginning_is_intact(self, block):
        while not block.final_commit()[1]:
            before = self.blocks.get(block.sequence - 1)
            if not before or not block.header:
                return False
            start, _, records = before.final_commit()
            if not records or any(at >= start for at in before.flaws) or before.commit_end():
                return False
            if records[-1].checksum != block.header.link:
                return False
            block = before
        return True

    def is_untouched(self, sequence, offset):
        victim = self.blocks.get(sequence)
        if not victim or not victim.header:
            return False
        reached = max((record.end for record in victim.sound()), default=HEADER.size)
        return min([reached, *victim.flaws]) >= offset

    def is_head(self, block):
        if block.has_later_commit():
            return True
        end = block.commit_end()
        if not block.header or not end:
            return False
        if block.header.role == LOG:
            return self.beginning_is_intact(block)
        victims, listed = block.manifest(end) or Manifest([], [])
        known = max([0, *listed, *(sequence for sequence, _ in victims)])
        has_rival = any(known < other.sequence < block.sequence and other.has_later_commit()
                        for other in self.blocks.values())
        can_pass_over = has_rival or all(self.is_untouched(*victim) for victim in victims)
        return not self.is_erased(block.data[end:]) or not can_pass_over

    def log(self):
        """Each block of the log, oldest first, with the offset where it ends."""
        newest_first = [self.blocks[sequence] for sequence in sorted(self.blocks, reverse=True)]
        head = next(filter(self.is_head, newest_first), None)
        if not head:
            return []
        sequences = []
        for block in newest_first[newest_first.index(head):]:
            manifest = block.manifest(block.log_end())
            sequences.append(block.sequence)
            if manifest:
                sequences += manifest.sequences
                break
        return [(self.blocks[sequence], head.log_end() if sequence == head.sequence else len(head.data))
                for sequence in sorted(sequences) if sequence in self.blocks]

    def records(self):
        """Those that count, in the order of the log."""
        log = self.log()
        revision = max((record.version for block in self.blocks.values() for record in block.sound()
                        if log and block.sequence >= log[-1][0].sequence), default=0)
        for block, end in log:
            starts = [record.offset for record in block.sound() if record.offset < end]
            for record in block.records:
                is_framed = record.end in starts or record.offset > max(starts, default=0)
                is_told = record.what in (("value", "loss") + ("tombstone", "clear") * is_framed)
                if record.offset < end and (record.sound or is_told and record.version <= revision + 65536):
                    yield record

    def value_of(self, record, chunks):
        if not record.sound or record.what == "loss":
            return None
        if not record.chunked:
            return record.data
        count = -(-record.size // self.chunk_size)
        value = b"".join(chunks.get((record.version, number), b"") for number in range(count))
        return value if len(value) == record.size else None

    def entries(self):
        """Oldest version first."""
        live, spaces, chunks, cleared = {}, {}, {}, Counter()
        for record in self.records():
            held = live[record.hash].version if record.hash in live else 0
            if record.what in ("value", "loss") and (record.sound or record.version > held):
                live[record.hash] = record
            elif record.what == "tombstone" and 0 < held < record.version:
                del live[record.hash]
            elif record.what == "namespace":
                spaces[record.space] = record.name
            elif record.what == "chunk":
                chunks[record.version, record.number] = record.data
            elif record.what == "clear":
                cleared[record.space] = max(cleared[record.space], record.version)

        entries = []
        for record in sorted(live.values(), key=lambda record: record.version):
            immortal = bool(record.kind & IMMORTAL)
            name = b"@%#x" % record.handle if record.handle else record.name
            if name and (immortal or record.version >= max(cleared[0], cleared[record.space])):
                space = spaces.get(record.space, b"lost+found.%d" % record.space)
                key = (space + b"/" + name).decode(errors="replace")
                entries.append(Entry(record.version, record.kind & 15, record.tag, immortal,
                                     self.value_of(record, chunks), key))
        return entries


def listing(entries):
    """As `store-exchange` writes it."""
    return "".join(f"{entry.version} damaged {entry.key}\n" if entry.value is None else
                   f"{entry.version} {entry.type} {entry.tag} {entry.immortal:d} {len(entry.value)} "
                   f"{zlib.crc32(entry.value):08x} {entry.key}\n" for entry in entries)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    print(listing(Image(*(Path(name).read_bytes() for name in sys.argv[1:])).entries()), end="")
