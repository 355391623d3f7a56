import fs from 'node:fs'
import path from 'node:path'
import { BuildError } from '../../host/errors.js'
import { listFiles } from '../../host/files.js'
import { shellQuote } from '../../host/process.js'
import { DISK_SIZE } from '../../devices/disks.js'
import { buildProgram } from '../../kbuild/program.js'
import { NO_COMMAND } from './file.js'
import { after, named, scripted } from './script.js'
import { registeredBy, type Additions, type Found, type Surface, type Script } from './surface.js'

const REGISTERS = /^register_filesystem$/
const MKFS = /mkfs|format/
const NO_IMAGE =
  'it needs an image, and its tree has no mkfs that builds from one .c file; pass --disk IMAGE, or --program MKFS'
const FILE = 'open a rw create'
const LONG_NAME = 'n'.repeat(255)

export const fileSystem: Surface = scripted({
  serves: REGISTERS,

  async equip(modules, { programs = [], disks = [] }, { arch }) {
    const sources = modules
      .filter(({ imports }) => imports.some((name) => REGISTERS.test(name)))
      .map(({ source }) => (fs.statSync(source).isDirectory() ? source : path.dirname(source)))
    if (programs.some(isMkfs) || disks.some((disk) => !DISK_SIZE.test(disk))) return {}
    for (const file of [...new Set(sources)].flatMap(mkfsSources)) {
      const built = await buildProgram(file, arch).catch((error) =>
        error instanceof BuildError ? undefined : Promise.reject(error),
      )
      if (built) return { programs: [file] }
    }
    return {}
  },

  async find(added) {
    const found: Found[] = []
    for (const [type, needsDevice] of registeredBy(added, REGISTERS)) {
      const { device = 'none', ...more } = needsDevice === '1' ? await imageFor(added) : {}
      found.push(named(`file system ${type}`, scriptFor(`mount ${type} ${device}`, device !== 'none'), more))
    }
    return found
  },
})

function isMkfs(program: string): boolean {
  return MKFS.test(path.basename(program))
}

function mkfsSources(dir: string): string[] {
  return listFiles(dir)
    .filter((name) => name.endsWith('.c') && name.split('/').length <= 3 && isMkfs(name))
    .map((name) => path.join(dir, name))
    .filter((file) => /\bmain\s*\(/.test(fs.readFileSync(file, 'latin1')))
}

/** Some tools take only a device, and some only a file. */
async function imageFor({ settings, vm }: Additions): Promise<{ device?: string } & Partial<Found>> {
  const { programs = [], disks = [] } = settings
  const mkfs = programs.find(isMkfs)
  if (!mkfs)
    return disks.some((disk) => !DISK_SIZE.test(disk)) ? { device: '/dev/vda' } : { unusable: NO_IMAGE }
  const tool = shellQuote(path.basename(mkfs, '.c'))
  const ways: [device: string, command: string][] =
    disks.length > 0
      ? [['/dev/vda', `${tool} /dev/vda`]]
      : ['/dev/loop0', '/run/kmodrig/disk0'].map((place) => [
          '/dev/loop0',
          `spare-disk 0 && ${tool} ${place}`,
        ])
  let said = ''
  for (const [device, command] of ways) {
    const { status, output } = await vm.run(command)
    if (status === 0) return { device, setUp: `${command} >/dev/null 2>&1` }
    said ||= output.trim().split('\n').at(-1)!
  }
  return { unusable: `${tool} made no image (${said}); pass --disk with a larger size, or with an image` }
}

function scriptFor(mount: string, fills: boolean): Script {
  const write = [FILE, 'write 5000']
  const programs = after(
    mount,
    [
      'statfs',
      'walk .',
      'open . r',
      'list 4096',
      'seek 0 set',
      'list 32',
      'fsync',
      `ioctl ${NO_COMMAND} buffer`,
    ],
    [
      ...write,
      'read 100 at 0',
      'write 100 at 70000',
      'fsync',
      'read 70000 at 1',
      'truncate 10',
      'truncate 9000',
      'unlink a',
    ],
    [
      ...write,
      'mmap 8192',
      'touch',
      'fsync',
      'munmap',
      'seek 0 hole',
      'seek 0 set',
      'splice 4096',
      'lock',
      'unlink a',
    ],
    [
      ...write,
      'allocate 0 20000',
      'allocate hole 100 4096',
      'allocate zero 0 100',
      `ioctl ${NO_COMMAND} buffer`,
      'unlink a',
    ],
    [
      'open a rw create direct',
      'write 4096',
      'read 4096 at 0',
      'open a w append sync',
      'write 1',
      'open a w trunc',
    ],
    ['mkdir d', 'open d/a rw create', 'rmdir d', 'walk .', 'rename d e', 'unlink e/a', 'rmdir e'],
    [FILE, 'link a b', 'unlink a', 'stat b', 'symlink s "b"', 'walk .', 'open s r', 'unlink s', 'unlink b'],
    [
      FILE,
      'open b w create',
      'mkdir d',
      'rename a b exchange',
      'rename a b',
      'rename b d/b',
      'unlink d/b',
      'rmdir d',
    ],
    [
      FILE,
      'chmod a 0600',
      'setxattr user.a "1"',
      'getxattr user.a 64',
      'walk .',
      'removexattr user.a',
      'unlink a',
    ],
    ['mkfifo p', 'walk .', 'unlink p', 'remount readonly', 'remount', 'remount "a=1"', 'umount'],
    [...write, 'close', 'umount', mount, 'walk .', 'open a r', 'read 5000', 'unlink a'],
  )
  const many = Array.from({ length: 150 }, (_, index) => `many/${index}`)
  const odd = [
    ['write 1 at 0x7fffffff', 'write 1 at 0x100000000', 'read 1 at 0x7ffffffffffffff0', 'truncate 0'],
    ['write 16 null', 'write 8192 partial', 'write 5000', 'read 16 at 0 null', 'read 8192 at 0 partial'],
    ['write 5000', 'unlink a', 'write 5000', 'fsync', 'read 5000 at 0', 'mmap 8192', 'truncate 0', 'touch'],
    [`setxattr user.a "${'v'.repeat(3000)}"`, 'getxattr user.a 0', 'getxattr user.a 1', 'removexattr user.b'],
  ]
  return {
    programs: [
      ...programs,
      ...['"a=1"', '"a"', 'readonly'].map((options) => [`${mount} ${options}`, 'walk .']),
    ],
    seeds: [
      [`${mount} "a=1"`, 'walk .'],
      [mount, ...write],
    ],
    plans: [
      ...['""', '","', '"="', '"a="', `"${'a'.repeat(4000)}"`].map((options) => [
        `${mount} ${options}`,
        'statfs',
      ]),
      ...after(
        mount,
        ...odd.map((steps) => [FILE, ...steps, 'unlink a']),
        [`open ${LONG_NAME} w create`, `mkdir ${LONG_NAME}x`, 'walk .', `rename ${LONG_NAME} a`, 'unlink a'],
        ...[59, 61, 300, 4000].map((length) => [`symlink s "${'t'.repeat(length)}"`, 'walk .', 'unlink s']),
        [
          ...['mkdir many', ...many.flatMap((name) => [`open ${name} w create`, 'close']), 'walk .'],
          ...[...many.map((name) => `unlink ${name}`), 'rmdir many'],
        ],
        // Until the disk is full. Some limit the size of a file, so there are several.
        ...(fills ? [fullDisk()] : []),
      ),
    ],
    held: {
      opening: [mount, FILE],
      racing: [
        'write 5000 at 0',
        'read 5000 at 0',
        'truncate 0',
        'mkdir d',
        'link a b',
        'rename b d/b',
        'walk .',
        'unlink d/b',
        'rmdir d',
      ],
    },
  }
}

function fullDisk(): string[] {
  const names = ['f1', 'f2', 'f3']
  return [
    ...names.flatMap((name) => [`open ${name} w create`, 'write 262144 times 40', 'fsync', 'close']),
    ...[
      'mkdir d',
      FILE,
      'write 5000',
      'close',
      `symlink s "${'t'.repeat(300)}"`,
      'statfs',
      'rename f1 d/f1',
      'rename d/f1 f1',
    ],
    ...[...names, 'a', 's'].map((name) => `unlink ${name}`),
    'rmdir d',
  ]
}
