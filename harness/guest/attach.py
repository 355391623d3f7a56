# SPDX-License-Identifier: MIT
"""Connects gdb to a kmodrig guest, and keeps the modules' symbols in step with each load and unload.

A stock kernel has no debug information, so this reads none of the kernel's own structures. It stops
in three functions of the module loader, whose addresses are in guest.json beside this file.
"""
import json
import os
import struct

import gdb

DIRECTORY = os.path.dirname(os.path.abspath(__file__))
SHF_ALLOC = 2
# The loader keeps these for kallsyms; gdb does not count them as sections.
TABLES = (".symtab", ".strtab")

placed = {}  # The sections of modules that are still being loaded, by name.
loaded = {}  # The address of the `struct module` of each module whose symbols gdb has.
stopped_for = set()


def argument(index):
    return int(gdb.parse_and_eval("$" + guest["argumentRegisters"][index])) % 2**64


def read(address, size):
    return bytes(gdb.selected_inferior().read_memory(address, size))


def add_symbols(name, sections):
    remove_symbols(name)
    command = ["add-symbol-file", quote(copy_for_gdb(name))]
    for section, address in sections.items():
        if section not in TABLES:
            command += ["-s", quote(section), hex(address)]
    gdb.execute(" ".join(command), to_string=True)
    loaded[name] = sections.get(".gnu.linkonce.this_module")


def remove_symbols(name):
    if name in loaded:
        del loaded[name]
        gdb.execute("remove-symbol-file " + quote(os.path.join(DIRECTORY, name + ".ko")), to_string=True)


def copy_for_gdb(name):
    """Newer kernels link some sections at an address, and gdb then takes all of the code for one section."""
    with open(guest["modules"][name], "rb") as source:
        elf = bytearray(source.read())
    (table,), (count,) = struct.unpack_from("<Q", elf, 40), struct.unpack_from("<H", elf, 60)
    for index in range(count):
        struct.pack_into("<Q", elf, table + index * 64 + 16, 0)
    copy = os.path.join(DIRECTORY, name + ".ko")
    with open(copy, "wb") as target:
        target.write(elf)
    return copy


def quote(word):
    return '"%s"' % word.replace("\\", "\\\\").replace('"', '\\"')


def on_placed():
    """module_finalize(hdr, sechdrs, mod): the ELF section headers hold the final addresses."""
    header, table = argument(0), argument(1)
    count, names_index = struct.unpack("<HH", read(header + 60, 4))
    rows = list(struct.iter_unpack("<IIQQQQ24x", read(table, count * 64)))
    names = read(header + rows[names_index][4], rows[names_index][5])
    sections, module = {}, None
    for name_at, _, flags, address, offset, size in rows:
        name = names[name_at:].split(b"\0", 1)[0].decode()
        if flags & SHF_ALLOC and size:
            sections[name] = address
        if name == ".modinfo":
            entries = read(header + offset, size).split(b"\0")
            module = next((entry[5:].decode() for entry in entries if entry.startswith(b"name=")), None)
    if module in guest["modules"]:
        placed[module] = sections
    return False


def on_ready():
    """parse_args(name, ...): the code has been patched, and none of it has run."""
    name = read(argument(0), 56).split(b"\0", 1)[0].decode(errors="replace")
    if name not in placed:
        return False
    add_symbols(name, placed.pop(name))
    if name in stopped_for:
        return False
    stopped_for.add(name)
    print("kmodrig: %s is loaded, and its init function is yet to run. Set breakpoints, then `continue`." % name)
    return True


def on_freed():
    """module_arch_cleanup(mod): after an unload, or a load that failed."""
    for name in [name for name, address in loaded.items() if address == argument(0)]:
        remove_symbols(name)
    return False


class Hook(gdb.Breakpoint):
    def __init__(self, function, action):
        super().__init__("*" + guest["loader"][function], internal=True)
        self.silent = True
        self.action = action

    def stop(self):
        return self.action()


def attach():
    gdb.execute("set breakpoint pending on")
    gdb.execute("set confirm off")
    if guest.get("vmlinux"):
        gdb.execute("file " + quote(guest["vmlinux"]))
    gdb.execute("target remote " + os.path.join(DIRECTORY, "socket"), to_string=True)
    Hook("module_finalize", on_placed)
    Hook("parse_args", on_ready)
    Hook("module_arch_cleanup", on_freed)

    for name, sections in guest["loaded"].items():
        add_symbols(name, {section: int(address, 16) for section, address in sections.items()})
        stopped_for.add(name)
        print("kmodrig: %s is loaded. Set breakpoints, then `continue`." % name)
    if guest["modules"] and not guest["loaded"]:
        print("kmodrig: the guest runs until %s is loaded; Ctrl-C stops it sooner." % " or ".join(guest["modules"]))
        gdb.execute("continue")


if os.path.exists(os.path.join(DIRECTORY, "guest.json")):
    with open(os.path.join(DIRECTORY, "guest.json"), encoding="utf-8") as file:
        guest = json.load(file)
    attach()
else:
    print("kmodrig: no guest is ready. Run this again once kmodrig has printed the gdb command.")
