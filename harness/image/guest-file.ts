import fs from 'node:fs'

/** A file or a symbolic link for the guest, by its absolute path there. */
export type GuestFile = { path: string; mode: number; data: Buffer } | { path: string; target: string }

export const MODE_LINK = 0o120777

/** Where commands start, and where the modules under test lie. */
export const HOME = '/root'

/** A program or library of the host, to lie at `to` in the guest. */
export function executable(to: string, source: string): GuestFile {
  return { path: to, mode: 0o755, data: fs.readFileSync(source) }
}
