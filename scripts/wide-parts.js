// The parts of `npm run test:wide`. Each takes under 40 minutes on two cores, from an empty cache.
// As a program, this prints the files of the part that is named, or with no argument the list of parts.
import fs from 'node:fs'
import path from 'node:path'

const root = path.join(import.meta.dirname, '..')

export const parts = {
  kernels: {
    about: 'the scenarios, faults and builds on the other stock kernels',
    files:
      /^tests\/(faults\/series|kernel\/(newest|scenarios|brought)|(cli|devices|kbuild|log|transcript)\/.*)\.wide\./,
  },
  'own-kernel': {
    about: 'a kernel that Clang builds, from its own packaging targets',
    files: /\/own-packages\.wide\./,
  },
  repeats: {
    about: 'the slow tests that have more kernels or rounds to try; it needs micromamba',
    files: /^tests\/(?!check|devices\/(cards|usb)).*\.slow\./,
  },
  raced: {
    about: 'the slow tests of check, with the races that they otherwise leave out',
    files: /^tests\/(check\/(?!races)|devices\/(cards|usb)).*\.slow\./,
  },
  races: { about: "each race's test, 100 times", files: /^tests\/check\/races\.slow\./ },
  check: {
    about: "check of the kernel's own drivers, and of the samples",
    files: /^tests\/check\/(?!sources).*\.wide\./,
  },
  sources: {
    about: "check of the kernel's own drivers, built from source",
    files: /^tests\/check\/sources\.wide\./,
  },
  qemu: {
    about: 'the newer QEMUs, another busybox, and every scenario with and without rewinding',
    files: /^tests\/vm\/.*\.wide\./,
  },
  'old-debug': { about: 'the debug kernel of 6.1', files: /\/old-debug\.wide\./ },
  'new-debug': { about: 'the newest debug kernel, as an ordinary user', files: /\/new-debug\.wide\./ },
  subsystems: { about: 'subsystems that the debug kernel gains on demand', files: /\/extended\.wide\./ },
  'ordinary-user': { about: 'every stock kernel, as an ordinary user', files: /\/ordinary-user\.wide\./ },
  'debian-13': {
    about: 'Debian 13, Node 24 and Node 26 as the host; it needs micromamba',
    files: /\/(debian-13|newest-node)\.wide\./,
  },
  'nested-kvm': { about: 'KVM, within an emulated guest', files: /\/nested-kvm\.wide\./ },
}

/** Each `*.wide.test.ts`, and each other test that does more in the wide suite. */
export function wideFiles() {
  const doesMore = (file) =>
    /^import .*(\/support\/(wide|ways|notes)\.js'$|\bcheckIn\b)/m.test(
      fs.readFileSync(path.join(root, file), 'utf8'),
    )
  return fs
    .readdirSync(path.join(root, 'tests'), { recursive: true })
    .map((name) => `tests/${name}`)
    .filter((file) => file.endsWith('.test.ts') && (file.endsWith('.wide.test.ts') || doesMore(file)))
    .sort()
}

export function filesOf(part) {
  return wideFiles().filter((file) => parts[part].files.test(file))
}

if (process.argv[1] === import.meta.filename) {
  const part = process.argv[2]
  const list = Object.entries(parts)
    .map(([name, { about }]) => `${name.padEnd(15)}${about}`)
    .join('\n')
  if (part === undefined) console.log(list)
  else if (Object.hasOwn(parts, part)) console.log(filesOf(part).join('\n'))
  else {
    console.error(`Name one part, as in: npm run test:wide -- kernels\n\n${list}`)
    process.exitCode = 2
  }
}
