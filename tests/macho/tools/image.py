"""Rewrites an ELF executable or library as Mach-O, with the same bytes at the same distances."""
import hashlib
import struct

import macho
from macho import PAGE, aligned


def uleb(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + uleb(value >> 7)


class Image:
    def __init__(self, elf, path, base, link_edit, is_executable, without):
        """It is linked at `base`, with __LINKEDIT at `link_edit`. The header takes the place of ELF's own tables."""
        self.elf, self.path, self.base, self.without = elf, path, base, without
        self.uuid = bytes(16) if "uuid" in without else hashlib.md5(elf.data[:65536]).digest()
        first = elf.loads[0].address // PAGE * PAGE
        self.shift = base - first
        memory = bytearray()
        for load in elf.loads:
            memory += bytes(load.address - first - len(memory)) + elf.content(load)
        data = next(load.address for load in elf.loads if load.flags & 2) - first
        initialised, end = len(memory), elf.loads[-1].address + elf.loads[-1].size - first
        self.text_size = data // PAGE * PAGE
        self.memory = memory + bytes(aligned(initialised) - initialised)

        code = [s for s in elf.sections if s.flags & 4]
        text = [("__text", code[0].address - first, code[-1].address + code[-1].size - code[0].address, 0x80000400)]
        for name, renamed in ((".rodata", "__const"), (".eh_frame", "__eh_frame")):
            text += [(renamed, s.address - first, s.size, 0) for s in elf.sections if s.name == name and renamed[2:] not in without]
        variables = [("__data", data, initialised - data, 0), ("__bss", initialised, end - initialised, 1)]
        self.sections = text + variables
        self.link_edit, tables = self._link_edit(len(self.memory))

        def loaded(name, start, size, file_size, protection, sections):
            placed = [(each, base + at, length, 0 if flags == 1 else at, flags) for each, at, length, flags in sections]
            return macho.segment(elf.arch, name, base + start, size, start, file_size, protection, placed)

        self.segments = [loaded("__TEXT", 0, self.text_size, self.text_size, 5, text),
                         loaded("__DATA", self.text_size, aligned(end) - self.text_size, len(self.memory) - self.text_size, 3, variables)]
        if is_executable and base > 0 and "pagezero" not in without:
            self.segments.insert(0, macho.segment(elf.arch, "__PAGEZERO", 0, PAGE, 0, 0, 0))
        self.identity = [] if "uuid" in without else [macho.command(0x1B, self.uuid)]
        self.identity.append(macho.command(0x24, struct.pack("<II", 0x0B0000, 0x0B0000)))
        size = len(self.link_edit)
        commands = self.segments + [macho.segment(elf.arch, "__LINKEDIT", link_edit, aligned(size), len(self.memory), size, 1)]
        commands += tables + self.identity
        if is_executable:
            commands.append(macho.command(0x80000028, struct.pack("<QQ", elf.entry - first, 0)))
            commands.append(macho.command(0xC, struct.pack("<4I", 24, 0, 0, 0) + b"/usr/lib/libSystem.B.dylib\0"))
        else:
            commands.append(macho.command(0xD, struct.pack("<4I", 24, 0, 0, 0) + path.encode() + b"\0"))
        self.header = macho.header(elf.arch, macho.EXECUTE if is_executable else macho.DYLIB, commands)
        self.fits = len(self.header) <= text[0][1]
        self.memory[:len(self.header)] = self.header

    def _link_edit(self, offset):
        entries, names, starts = [], bytearray(b" \0"), set()

        def add(name, kind, section, address):
            entries.append(struct.pack(f"<IBBH{self.elf.w}", len(names), kind, section, 0, address))
            names.extend(name.encode("latin-1") + b"\0")

        for symbol in self.elf.symbols():
            address = symbol.address + self.shift
            section = next((i + 1 for i, (_, at, size, _) in enumerate(self.sections) if 0 <= address - self.base - at < size), 0)
            if section:
                add("_" + symbol.name, 0x0F if symbol.exported else 0x0E, section, address)
            if section == 1 and symbol.size:
                starts.add(address)
            if section == 1 and symbol.name.startswith("Main_"):
                # Neither of these two is a name: a marker before the info table, and a stab for the debugger.
                add(f"_{symbol.name}_dsp", 0x0E, 1, address - 2 * self.elf.word)
                add("_stab", 0x2E, 1, address + 4)
        ordered = [self.base] + sorted(starts)
        deltas = b"".join(uleb(after - before) for before, after in zip(ordered, ordered[1:]))
        deltas = deltas.ljust(aligned(len(deltas) + 1, 8), b"\0")
        table = b"".join(entries)
        at = offset + len(deltas)
        commands = [macho.command(2, struct.pack("<4I", at, len(entries), at + len(table), len(names)))]
        if "starts" not in self.without:
            commands.append(macho.command(0x26, struct.pack("<II", offset, len(deltas))))
        return deltas + table + bytes(names), commands

    def write(self, path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.memory + self.link_edit)

    def write_dsym(self, beside):
        """DWARF holds ELF's addresses, so it fits only an image that is linked at those."""
        content, sections = b"", []
        for section in (s for s in self.elf.sections if s.name.startswith(".debug_") and self.shift == 0):
            sections.append(("__" + section.name[1:], 2**31 + len(content), section.size, PAGE + len(content), 0x02000000))
            content += self.elf.content(section)
        if sections:
            dwarf = macho.segment(self.elf.arch, "__DWARF", 2**31, aligned(len(content)), PAGE, len(content), 3, sections)
            folder = beside.with_name(beside.name + ".dSYM") / "Contents/Resources/DWARF"
            folder.mkdir(parents=True)
            start = macho.header(self.elf.arch, macho.DSYM, self.identity + [dwarf])
            (folder / beside.name).write_bytes(start.ljust(PAGE, b"\0") + content)
