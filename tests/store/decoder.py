"""Reads a store's image by docs/format.md alone, to show that the page is right and is enough.

Usage: decoder.py IMAGE [KEY_FILE]
"""

import ctypes
import ctypes.util
import hashlib
import struct
import sys
import zlib
from collections import Counter, defaultdict, namedtuple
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
ALARM_SPACE = 0x7FFF
TYPE_NOTE = 4080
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


def flipped(data, bit):
    return data[:bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1:]


def clear_bits(data):
    return len(data) * 8 - bin(int.from_bytes(data, "little")).count("1")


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
    corrected: bool = False
    sequence: int = 0
    settled: bool = False  # a start keeps it even if all later blocks are gone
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
    corrected: bool = False  # its header
    ends_at: int = 0  # where erased flash begins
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
        records = self.final_commit()[2]
        end = next((record.end for record in records if record.kind & LAST), None)
        is_unproven = self.ends_at == end and any(record.corrected for record in records)
        return None if is_unproven else end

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
            content = data[at:at + size]
            header = headers.get(at) or self.correct_header(content[:HEADER.size])
            if not header:
                found.append(self.scan_headless(content))
            elif header.identity == self.store.identity and header.role != MARKER:
                found.append(self.scan(Block(content, header.sequence, header, at not in headers)))
        found = sorted(filter(None, found), key=lambda block: (
            2 if block.has_later_commit() else not block.header or block.header.role == LOG,
            sum(record.end - record.offset for record in block.sound())))
        self.blocks = {block.sequence: block for block in found}

    def read_header(self, raw):
        if len(raw) < HEADER.size or zlib.crc32(raw[:60]) != int.from_bytes(raw[60:], "little"):
            return None
        header = Header(*HEADER.unpack(raw))
        if header.format > 1 or header.reader_features > 3:
            raise Refused("a newer format")
        if header.reader_features & 2:
            raise Refused("a rekey is unfinished")
        if header.reader_features != bool(self.cipher):
            raise Refused("encrypted" if header.reader_features else "not encrypted")
        return None if self.cipher and self.cipher.sign(b"H" + raw[:52])[:8] != header.signature else header

    def correct_header(self, raw):
        headers = (self.read_header(flipped(raw, bit)) for bit in range(8 * len(raw)))
        return next((header for header in headers if header and header.identity == self.store.identity), None)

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
            if record.space == ALARM_SPACE and record.version == 0:
                record.what = "alarm"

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
        self.read_up_to = offset + 1
        if kind & 0x3F not in KINDS and not 1 <= kind & 15 <= BITS:
            return None, None
        record = Record(kind, offset, KINDS.get(kind & 0x3F, "value"), sequence=sequence)
        body = offset + 1 + (TAG_SIZE if self.cipher else 0)
        tag = data[offset + 1:body]

        def plain(size):
            stored = data[body:body + size]
            return self.cipher.decrypt(tag, stored) if self.cipher and stored else stored

        cursor = Cursor(plain(FIELDS_MAX), 1)
        try:
            size = self.read_fields(record, cursor)
            require(crc8(offset & 0xFF, bytes([kind]) + cursor.data[1:cursor.at]) == cursor.data[0])
            rest = Cursor(data, body + cursor.at + size)
            masked = record.what == "value" and kind & 15 == BITS and self.store.unit == 1 and not self.cipher
            mask = rest.take(size if masked else 0)
            record.checksum = rest.fixed(4)
            self.read_up_to = rest.at
        except Malformed:
            self.read_up_to = body + cursor.at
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
        return all(clear_bits(piece) <= allowed for piece in pieces)

    def correct(self, block, offset):
        """The record that is there but for one bit, or None. Tries each bit that was looked at."""
        self.read_record(block.data, offset, block.sequence)
        for bit in range(8 * offset, 8 * min(self.read_up_to, len(block.data))):
            record = self.read_record(flipped(block.data, bit), offset, block.sequence)[0]
            if record and record.sound:
                record.corrected = True
                return record
        return None

    def correct_if_confirmed(self, block, offset):
        record = self.correct(block, offset)
        is_confirmed = record and (self.is_erased(block.data[record.end:])
                                   or clear_bits(block.data[record.end:]) <= 8
                                   or self.read_record(block.data, record.end, block.sequence)[0]
                                   or self.correct(block, record.end))
        return record if is_confirmed else None

    def scan(self, block):
        data, offset = block.data, HEADER.size

        def next_sound(start):
            found = (self.read_record(data, at, block.sequence)[0] for at in range(start, len(data)))
            return next((record for record in found if record and record.sound), None)

        while offset < len(data) and not self.is_erased(data[offset:]):
            sound = next_sound(offset)
            if not sound or sound.offset > offset:
                sound = self.correct_if_confirmed(block, offset) or sound
            resume = sound.offset if sound else len(data)
            if resume > offset:
                block.flaws.append(offset)
            while offset < resume and (broken := self.read_record(data[:resume], offset, block.sequence)[0]):
                block.records.append(broken)
                offset = broken.end
            if not sound:
                return block
            block.records.append(sound)
            offset = sound.end
        block.ends_at = offset
        return block

    def scan_headless(self, data):
        newest = self.store.sequence
        found = (self.read_record(data, at, None) for at in range(HEADER.size, len(data.rstrip(b"\xff"))))
        claimed = (newest + (low - newest + 2**31 & U32) - 2**31 for record, low in found if record)
        possible = [sequence for sequence in claimed if 0 < sequence <= newest + 64]
        agreed = [one for one, other in zip(possible, possible[1:]) if one == other]
        chosen = agreed + [sequence for sequence in possible if sequence >= newest - 64]
        return self.scan(Block(data, chosen[0], None)) if chosen else None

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
        if not victim or not victim.header or victim.corrected:
            return False
        reached = max((record.end for record in victim.sound()), default=HEADER.size)
        corrections = (record.offset for record in victim.sound() if record.corrected)
        return min([reached, *victim.flaws, *corrections]) >= offset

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
            firsts = [each.offset for each in block.sound() if each.kind & FIRST and each.offset < end]
            lasts = [each.end for each in block.sound() if each.kind & LAST and each.offset < end]
            for record in block.records:
                record.settled = bool(firsts) and record.offset < max(firsts + lasts)
                is_framed = record.end in starts or record.offset > max(starts, default=0)
                is_told = record.what in (("value", "loss") + ("tombstone", "clear") * is_framed)
                if record.offset < end and (record.sound or is_told and record.version <= revision + 65536):
                    yield record

    def replay(self):
        replay = Replay(self.chunk_size, self.store.blocks - self.store.bad >= 4)
        for record in self.records():
            replay.take(record)
        return replay

    def entries(self):
        """Oldest version first."""
        return self.replay().entries()


class Replay:
    def __init__(self, chunk_size, keeps_copies):
        self.chunk_size, self.keeps_copies = chunk_size, keeps_copies
        self.live, self.copies, self.spaces, self.types, self.renamed = {}, {}, {}, {}, {}
        self.chunks = defaultdict(list)
        self.cleared, self.founded = Counter(), Counter()
        self.horizon = None  # unless the log holds an alarm

    def take(self, record):
        held = self.live.get(record.hash)
        if record.what in ("value", "loss"):
            if record.sound or not held or record.version > held.version:
                self.take_entry(record, held)
        elif record.what == "tombstone":
            for table in self.live, self.copies:
                if record.hash in table and table[record.hash].version < record.version:
                    del table[record.hash]
        elif record.what == "namespace":
            if self.spaces.setdefault(record.space, record.name) != record.name:
                self.spaces[record.space], self.renamed[record.space] = record.name, record.version
            self.renamed[record.space] = min(self.renamed.get(record.space, 0), record.version)
        elif record.what == "chunk" and record.number > TYPE_NOTE:
            self.types[record.version] = record.number - TYPE_NOTE
        elif record.what == "chunk":
            self.chunks[record.version, record.number].append(record)
        elif record.what == "clear":
            self.cleared[record.space] = max(self.cleared[record.space], record.version)
        elif record.what == "alarm":
            self.horizon = max(self.horizon or 0, record.hash)

    def take_entry(self, record, held):
        if not (held and held.kind & record.kind & IMMORTAL):
            self.copies.pop(record.hash, None)
        elif self.keeps_copies and held.sound and held.what == "value" and lies_before(held, record.sequence):
            self.copies[record.hash] = held
        if record.version == self.renamed.get(record.space):
            self.founded[record.space] = record.version
        self.live[record.hash] = record

    def chunks_of(self, record):
        """Every record of each."""
        count = -(-record.size // self.chunk_size) if record.chunked else 0
        return [self.chunks[record.version, number] for number in range(count)]

    def value_of(self, record):
        if not record.sound or record.what == "loss":
            return None
        value = b"".join(each[-1].data for each in self.chunks_of(record) if each) or record.data
        return value if len(value) == record.size else None

    def stand_in(self, record):
        copy = self.copies.get(record.hash)
        if not copy or copy.version > record.version or self.value_of(record) is not None:
            return record
        is_whole = all(any(chunk.settled for chunk in each) for each in self.chunks_of(copy))
        return copy if is_whole else record

    def entries(self):
        entries = []
        for record in sorted(map(self.stand_in, self.live.values()), key=lambda record: record.version):
            immortal = bool(record.kind & IMMORTAL)
            name = b"@%#x" % record.handle if record.handle else record.name
            cleared = 0 if immortal else max(self.cleared[0], self.cleared[record.space])
            if name and record.version >= max(cleared, self.founded[record.space]):
                space = self.spaces.get(record.space, b"lost+found.%d" % record.space)
                kind = record.kind & 15 if record.what == "value" else self.types.get(record.version, 0)
                entries.append(Entry(record.version, kind, record.tag, immortal, self.value_of(record),
                                     (space + b"/" + name).decode(errors="replace")))
        return entries


def lies_before(record, sequence):
    return record.settled and record.sequence < sequence


def listing(image):
    """As `store-exchange` writes it."""
    replay = image.replay()
    lines = [] if replay.horizon is None else [f"alarm {replay.horizon}\n"]
    for entry in replay.entries():
        lines.append(f"{entry.version} damaged {entry.type} {entry.key}\n" if entry.value is None else
                     f"{entry.version} {entry.type} {entry.tag} {entry.immortal:d} {len(entry.value)} "
                     f"{zlib.crc32(entry.value):08x} {entry.key}\n")
    return "".join(lines)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    print(listing(Image(*(Path(name).read_bytes() for name in sys.argv[1:]))), end="")
