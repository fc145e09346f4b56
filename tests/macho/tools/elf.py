"""Reads as much of an ELF file or core as it takes to rewrite it as Mach-O."""
import mmap
import struct
from collections import namedtuple

Segment = namedtuple("Segment", "type flags offset address file_size size")
Section = namedtuple("Section", "name type flags address offset size link")
Symbol = namedtuple("Symbol", "name address size exported")
Thread = namedtuple("Thread", "id registers")
ARCHES = {3: "i386", 62: "x86_64", 183: "arm64"}
# The order of the kernel's user_regs_struct.
REGISTERS = {
    "x86_64": "r15 r14 r13 r12 rbp rbx r11 r10 r9 r8 rax rcx rdx rsi rdi orig rip cs rflags rsp".split(),
    "i386": "ebx ecx edx esi edi ebp eax ds es fs gs orig eip cs eflags esp ss".split(),
    "arm64": [f"x{i}" for i in range(29)] + ["fp", "lr", "sp", "pc", "cpsr"],
}


def text_at(data, offset):
    return data[offset:data.find(b"\0", offset)].decode("latin-1")


class Elf:
    def __init__(self, path):
        with open(path, "rb") as file:
            self.data = data = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
        self.word = 4 * data[4]
        self.w = w = "Q" if self.word == 8 else "I"
        _, machine, _, self.entry, phoff, shoff, _, _, phsize, phnum, shsize, shnum, names = struct.unpack_from(
            f"<HHI3{w}I6H", data, 16)
        self.arch = ARCHES[machine]
        self.segments = [self._segment(phoff + i * phsize) for i in range(phnum)]
        self.loads = [segment for segment in self.segments if segment.type == 1]
        raw = [struct.unpack_from(f"<II4{w}I", data, shoff + i * shsize) for i in range(shnum)]
        self.sections = [Section(text_at(data, raw[names][4] + each[0]), *each[1:]) for each in raw]

    def _segment(self, at):
        if self.word == 8:
            kind, flags, offset, address, _, file_size, size = struct.unpack_from("<II5Q", self.data, at)
        else:
            kind, offset, address, _, file_size, size, flags = struct.unpack_from("<7I", self.data, at)
        return Segment(kind, flags, offset, address, file_size, size)

    def content(self, part):
        return self.data[part.offset:part.offset + (part.file_size if isinstance(part, Segment) else part.size)]

    def symbols(self):
        tables = [s for s in self.sections if s.type == 2] or [s for s in self.sections if s.type == 11]
        for table in tables:
            names = self.content(self.sections[table.link])
            for fields in struct.iter_unpack("<IBBHQQ" if self.word == 8 else "<IIIBBH", self.content(table)):
                name, info, _, section, address, size = fields if self.word == 8 else (fields[0], *fields[3:], *fields[1:3])
                text = text_at(names, name)
                if 0 < section < 0xff00 and info & 15 in (0, 1, 2, 10) and text and text[0] != "$":
                    yield Symbol(text, address, size, info >> 4 != 0)

    def notes(self, wanted):
        for segment in (s for s in self.segments if s.type == 4):
            data, at = self.content(segment), 0
            while at + 12 <= len(data):
                name_size, size, kind = struct.unpack_from("<III", data, at)
                at += 12 + (name_size + 3) // 4 * 4
                if kind == wanted:
                    yield data[at:at + size]
                at += (size + 3) // 4 * 4

    def threads(self):
        """The one that got the signal comes first."""
        names = REGISTERS[self.arch]
        for status in self.notes(1):
            values = struct.unpack_from(f"<{len(names)}{self.w}", status, 112 if self.word == 8 else 72)
            yield Thread(struct.unpack_from("<I", status, 16 + 2 * self.word)[0], dict(zip(names, values)))

    def signal(self):
        """Its number and its fault address."""
        info = next(self.notes(0x53494749))
        return info[0], struct.unpack_from(f"<{self.w}", info, 16 if self.word == 8 else 12)[0]

    def mapped_files(self):
        """The path of each file, by the address of its first byte."""
        note = next(self.notes(0x46494C45))
        count = struct.unpack_from(f"<{self.w}", note)[0]
        ranges = struct.iter_unpack(f"<3{self.w}", note[2 * self.word:(2 + 3 * count) * self.word])
        paths = note[(2 + 3 * count) * self.word:].decode().split("\0")
        found = {}
        for (start, _, page), path in zip(ranges, paths):
            if page == 0 and path not in found.values():
                found[start] = path
        return found

    def auxv(self, key):
        return dict(struct.iter_unpack(f"<2{self.w}", next(self.notes(6))))[key]
