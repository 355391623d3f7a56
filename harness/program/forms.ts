// The steps whose operands follow a form. images/syscall/verbs.c has the same table, and syscall.h explains its letters.
const PROTOCOLS = 'ipv4 ipv6 tcp udp'
const CHAINS = `${PROTOCOLS} icmp prerouting input forward output postrouting`

interface Form {
  letters: string
  keywords?: string
  /** For a step that opens something: what a report calls that. */
  opens?: string
}

export const FORMS = {
  use: { letters: 'f' },
  fsync: { letters: '' },
  truncate: { letters: 'v' },
  allocate: { letters: 'vs', keywords: 'hole zero' },
  list: { letters: 's' },
  lock: { letters: '' },
  splice: { letters: 's' },

  packet: { letters: 'stb', keywords: `${PROTOCOLS} icmp fragmented paged out forwarded` },
  frame: { letters: 'fstb', keywords: 'paged' },
  match: { letters: 'nnffb', keywords: CHAINS, opens: 'xtables match' },
  target: { letters: 'nnffb', keywords: CHAINS, opens: 'xtables target' },

  socket: { letters: 'fc', keywords: 'stream dgram raw rdm seqpacket', opens: 'socket family' },
  bind: { letters: 'sb' },
  connect: { letters: 'sb' },
  listen: { letters: 'v' },
  accept: { letters: '' },
  shutdown: { letters: 'v' },
  names: { letters: '' },
  setsockopt: { letters: 'ccstb' },
  getsockopt: { letters: 'ccsb' },
  sendto: { letters: 'stb' },
  receive: { letters: 's', keywords: 'peek errors' },
  dial: { letters: 'f', keywords: PROTOCOLS, opens: 'port' },
  reset: { letters: '' },

  netlink: { letters: 'n', opens: 'netlink' },
  message: { letters: 'cta', keywords: 'dump' },
  newlink: { letters: 'na', keywords: 'stacked', opens: 'link type' },
  setlink: { letters: 'na' },
  getlink: { letters: '' },

  mount: { letters: 'nnt', keywords: 'readonly', opens: 'file system' },
  remount: { letters: 't', keywords: 'readonly' },
  umount: { letters: '' },
  mkdir: { letters: 'n' },
  rmdir: { letters: 'n' },
  unlink: { letters: 'n' },
  link: { letters: 'nn' },
  symlink: { letters: 'nt' },
  rename: { letters: 'nn', keywords: 'noreplace exchange' },
  mkfifo: { letters: 'n' },
  chmod: { letters: 'nv' },
  stat: { letters: 'n' },
  statfs: { letters: '' },
  walk: { letters: 'n' },
  setxattr: { letters: 'nt' },
  getxattr: { letters: 'ns' },
  removexattr: { letters: 'n' },

  map: { letters: 'nft', opens: 'device-mapper target' },
  status: { letters: '' },
  tell: { letters: 't' },
  pause: { letters: '' },

  device: { letters: 'n', opens: 'device' },
  interrupt: { letters: 'ff' },
  report: { letters: 'fstb' },
  answered: { letters: 'sb' },
  notify: { letters: 'v' },
  doze: { letters: '' },
  unplug: { letters: 'f' },

  suspend: { letters: '' },
  wait: { letters: '' },

  fire: { letters: '' },
  reload: { letters: 'nt' },
  sh: { letters: 't', keywords: 'checked' },
  race: { letters: 'f', keywords: 'twice parallel' },
  against: { letters: '' },
  then: { letters: '' },
} satisfies Record<string, Form>

export type FormVerb = keyof typeof FORMS

export function formOf(verb: string): Form | undefined {
  return Object.hasOwn(FORMS, verb) ? FORMS[verb as FormVerb] : undefined
}

/** A letter for each of a form's numbers. */
export function numberLetters(verb: FormVerb): string {
  return FORMS[verb].letters.replace(/[^csvf]/g, '')
}
