import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { findArch } from '../../host/arch.js'
import { tryTool } from '../../host/process.js'
import { findTool, installCommand } from '../../host/tools.js'
import { FetchError, privateLists, systemLists } from './lists.js'

// Debian 13 has changed the suffix.
const KEYRINGS = ['pgp', 'gpg'].map((suffix) => `/usr/share/keyrings/debian-archive-keyring.${suffix}`)

/** Where Debian's archive is: as the user says, else as for the host's own packages, else Debian's default. */
export async function debianMirror(): Promise<string> {
  const mirror = process.env.KMODRIG_MIRROR || (await hostMirror()) || (await defaultMirror())
  if (mirror) return mirror
  throw new FetchError(
    "apt's sources have no Debian mirror. Set KMODRIG_MIRROR to one, or get Debian's default:\n" +
      `  ${installCommand(['mmdebstrap'])}`,
  )
}

/** The keys that the archive must be signed with. */
export function debianKeyring(): string {
  const own = process.env.KMODRIG_KEYRING
  const found = (own ? [path.resolve(own)] : KEYRINGS).find((file) => fs.existsSync(file))
  if (found) return found
  if (own) throw new FetchError(`KMODRIG_KEYRING names no file: ${own}`)
  throw new FetchError(
    `Debian's keys are not installed. To get them:\n  ${installCommand(['debian-archive-keyring'])}`,
  )
}

// The security archive has the same origin, under another label.
async function hostMirror(): Promise<string | undefined> {
  const lists = (await systemLists(findArch())) ?? (await privateLists(findArch()))
  const query = ['indextargets', '--format', '$(REPO_URI)', 'Origin: Debian', 'Label: Debian']
  return (await tryTool('apt-get', [...lists, ...query])).stdout.split('\n')[0]
}

// mmdebstrap writes its sources before it runs this hook, whose failure ends it before any download.
async function defaultMirror(): Promise<string | undefined> {
  if (!findTool('mmdebstrap')) return undefined
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-'))
  const hook = '--setup-hook=cat "$1"/etc/apt/sources.list; false'
  const mode = process.getuid?.() === 0 ? 'root' : 'chrootless'
  const args = [`--mode=${mode}`, '--variant=extract', hook, 'stable', root]
  const { output } = await tryTool('mmdebstrap', args).finally(() => fs.rmSync(root, { recursive: true }))
  return /^deb (?:\[.*?\] )?(\S+) stable /m.exec(output)?.[1]
}
