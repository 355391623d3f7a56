import { subsystem } from './subsystem.js'
import type { Surface } from './surface.js'

export const BLOCK_HEADERS = ['linux/fs.h', 'linux/hdreg.h']

// A range is an offset and a length.
export const BLOCK_PROGRAMS = [
  ['write 8192 at 4096', 'fsync', 'ioctl BLKFLSBUF 0', 'read 8192 at 4096'],
  ['ioctl BLKDISCARD 0=0 8=65536'],
  ['ioctl BLKZEROOUT 0=4096 8=65536'],
  ['ioctl BLKSECDISCARD 0=0 8=4096'],
  ['ioctl HDIO_GETGEO buffer'],
  ['ioctl BLKRRPART 0'],
  ['seek 0 end', 'write 4096 at size-4096', 'fsync', 'write 512 at size-512', 'write 1 at size', 'fsync'],
  ['write 262144 at 512', 'fsync', 'ioctl BLKFLSBUF 0', 'read 262144 at 512'],
]

/** Through the page cache a driver would get only whole pages, and those in another task. */
export const block: Surface = subsystem({
  type: 'b',
  nodes: /./,
  headers: BLOCK_HEADERS,
  programs: BLOCK_PROGRAMS,
  more: (path) => [
    [`open ${path} rw direct`, 'write 512 at 512', 'read 512 at 512', 'write 65536 at 0', 'read 65536 at 0'],
    [`open ${path} rw direct sync`, 'seek 0 end', 'write 4096 at size-4096', 'read 8192 at size-4096'],
  ],
})
