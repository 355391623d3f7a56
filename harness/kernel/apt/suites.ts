// The package lists of Debian releases other than the host's. A release goes by its suite's alias, such as
// "stable", and takes in its backports.
import fs from 'node:fs'
import path from 'node:path'
import type { Arch } from '../../host/arch.js'
import { cached } from '../../host/cache.js'
import { UsageError } from '../../host/errors.js'
import { withProgress } from '../../host/progress.js'
import { aptGet } from './apt-get.js'
import { FetchError, privateOptions, requireApt, thisHour } from './lists.js'
import { debianKeyring, debianMirror } from './mirror.js'

// The backports of an older release only repeat the kernel of the next, and leave the archive early.
const SUITES = 'stable stable-backports oldstable oldoldstable'

// A release leaves the mirrors some time before the next one takes this name.
const SHORT_LIVED = 'oldoldstable'

/** A release that we look in by default has left the mirror, which is no fault of the mirror's. */
export class RetiredError extends FetchError {}

/** The releases to look in, in the order of preference. */
export function otherReleases(): string[] {
  return [...new Set(suites().map(releaseOf))]
}

/** All that says where their packages come from. */
export function archiveSettings(): unknown {
  return [suites(), process.env.KMODRIG_MIRROR, process.env.KMODRIG_KEYRING]
}

/** The options that make apt read a release's lists, under an hour old, and nothing of the host's sources. */
export async function suiteLists(arch: Arch, release: string): Promise<string[]> {
  requireApt()
  const key = [arch.debian, release, archiveSettings(), process.env.APT_CONFIG, thisHour()]
  const label = `${arch.debian} package lists of Debian ${release}`
  const { dir } = await cached({ kind: 'apt', key, label }, (dir) =>
    withProgress(`fetching ${label}`, () => update(arch, release, dir)),
  )
  return suiteOptions(arch, dir)
}

function suites(): string[] {
  const names = (process.env.KMODRIG_SUITES ?? SUITES).split(/[\s,]+/).filter(Boolean)
  const odd = names.find((name) => !/^[a-z]+(-[a-z-]+)?$/.test(name))
  if (odd) throw new UsageError(`KMODRIG_SUITES must list suites such as "${SUITES}", not "${odd}"`)
  return names
}

function releaseOf(suite: string): string {
  return suite.replace(/-.*/, '')
}

async function update(arch: Arch, release: string, dir: string): Promise<void> {
  const [mirror, keyring] = [await debianMirror(), debianKeyring()]
  const names = new Set([release, ...suites().filter((suite) => releaseOf(suite) === release)])
  const sources = [...names].map((suite) => `deb [signed-by=${keyring}] ${mirror} ${suite} main\n`)
  fs.writeFileSync(path.join(dir, 'sources.list'), sources.join(''))
  fs.mkdirSync(path.join(dir, 'lists/partial'), { recursive: true })
  const { status, stderr } = await aptGet([...suiteOptions(arch, dir), 'update'], dir)
  if (status !== 0) throw explain(stderr, mirror.replace(/\/\/[^/]*@/, '//'), keyring)
}

function explain(stderr: string, mirror: string, keyring: string): FetchError {
  const said = stderr.split('\n').find((line) => /^(E: |W: .*(GPG|OpenPGP))/.test(line)) ?? stderr
  const lacking = /^E: The repository '\S+ (\S+) Release' (?:does not have|no longer has)/m.exec(stderr)?.[1]
  // gpgv's words, and those of sqv, which apt 3 uses.
  if (/NO_PUBKEY|EXPKEYSIG|Missing key/.test(stderr) && !stderr.includes('BADSIG')) {
    return new FetchError(
      `${keyring} has no current key for the lists of ${mirror}, and is probably older than that release.\n` +
        "Unpack Debian's newest debian-archive-keyring package with `dpkg-deb -x`, and set KMODRIG_KEYRING to its " +
        `debian-archive-keyring file.\n${said}`,
    )
  }
  if (/GPG error|OpenPGP|is not signed|Hash Sum mismatch|unexpected size/.test(stderr))
    return new FetchError(
      `the lists of ${mirror} do not bear a good signature by a key in ${keyring}.\n${said}`,
    )
  if (lacking === SHORT_LIVED && process.env.KMODRIG_SUITES === undefined)
    return new RetiredError(`${mirror} has no suite ${lacking}, so the kernel of that release is left out.`)
  return new FetchError(
    lacking
      ? `${mirror} has no suite ${lacking}. Set KMODRIG_MIRROR to another mirror, or KMODRIG_SUITES to its suites.`
      : `cannot reach the Debian mirror ${mirror}. Check the network, or set KMODRIG_MIRROR.\n${said}`,
  )
}

// The host's settings for proxies and passwords stay; those for trust and for choosing versions do not.
function suiteOptions(arch: Arch, dir: string): string[] {
  const settings = [
    `Dir::Etc::sourcelist=${dir}/sources.list`,
    ...['sourceparts', 'preferences', 'preferencesparts'].map((name) => `Dir::Etc::${name}=/dev/null`),
    'APT::Default-Release=',
    'APT::Update::Error-Mode=any',
    'APT::Get::AllowUnauthenticated=false',
    'Acquire::AllowInsecureRepositories=false',
  ]
  return [...privateOptions(arch, `${dir}/lists`), ...settings.flatMap((setting) => ['-o', setting])]
}
