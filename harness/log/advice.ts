const USER_POINTER = 'the kernel must not follow a user pointer'
const READ = `${USER_POINTER}: use copy_from_user() or get_user()`
const WRITE = `${USER_POINTER}: use copy_to_user() or put_user()`

// Nothing is mapped this low, so such an address is a NULL pointer and an offset.
const LOWEST_USER_ADDRESS = 0x10000n
const HIGHEST_USER_ADDRESS = 2n ** 48n
// A guest's addresses are not randomised, so a program's stack and mappings lie this close below the top.
const MAPPINGS = 2n ** 29n
const BUFFER = 2n ** 16n
const WILD = 'nothing is mapped there: look for an index that is out of range, or a damaged pointer'

/** What a report means for the module's author, where the kernel's own words do not say. */
export function adviceFor(report: string): string | undefined {
  if (/^unable to execute userspace code|kernel execution of user memory at /m.test(report))
    return 'the kernel must not run code in user memory'
  if (/^BUG .*: (?:Right |kmalloc )?Redzone overwritten/m.test(report))
    return 'something wrote past the end of an allocation, and a debug kernel names the write'
  if (/^(?:R\w\w|x\d+ ?): .*\b6b6b6b6b6b6b6b[0-9a-f]{2}\b/m.test(report))
    return 'a register holds 6b6b6b6b, the poison of freed memory, and a debug kernel names the use and the free'
  // The trap leaves the program counter just past the byte that it took for an int3.
  if (/^(?:Oops: )?int3: [^]*?^Code: .*(?<!cc) <\w\w>/m.exec(report)?.[0].match(/^Code: /gm)?.length === 1)
    return 'no int3 is there; QEMU before 8.1 can do this when one CPU patches code that another is running'
  const address =
    /^(?:BUG: unable to handle page fault for address:|Unable to handle kernel (?:paging request|access to user memory outside uaccess routines) at virtual address|(?:Read|Write) of size \d+ at addr) ([0-9a-f]{16})\b/m.exec(
      report,
    )?.[1]
  if (!address || /^#PF: supervisor instruction fetch/m.test(report)) return undefined
  const number = BigInt(`0x${address}`)
  if (number < LOWEST_USER_ADDRESS || number >= HIGHEST_USER_ADDRESS) return undefined

  const advice = /^(?:#PF: supervisor write |Write of size | +CM = \d, WnR = 1)/m.test(report) ? WRITE : READ
  const mapped = /^#PF: error_code\(0x\w+\) - permissions violation|outside uaccess routines/m.test(report)
  if (mapped) return advice
  return isUserBuffer(number, report) ? `the address is in user space, and ${advice}` : WILD
}

/** Whether a program would have memory at this address. A large index into a module's array wraps into user space too. */
function isUserBuffer(address: bigint, report: string): boolean {
  const top = /^(?:Unable to handle kernel |Call trace:)/m.test(report) ? 2n ** 48n : 2n ** 47n
  if (address < top && address >= top - MAPPINGS) return true
  // x86 prints the registers of the program, and so the arguments of its system call.
  const registers = /^RIP: 0033:[^]*?^R13: /m.exec(report)?.[0] ?? ''
  return [...registers.matchAll(/\b(?:R[DS]I|RDX|R10|R0[89]): ([0-9a-f]{16})/g)].some(([, value]) => {
    const offset = address - BigInt(`0x${value}`)
    return offset >= 0n && offset < BUFFER
  })
}
