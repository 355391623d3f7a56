import type { Session } from './link/session.js'
import { execCommand } from './shell.js'

const PIPE_END = /^l(.).* \/proc\/(\d+)\/fd\/(\d+) -> (pipe:.+)/gm
const AGENT = '1'
// By this the shell tells the agent each exit status; see images/agent/shell.c. Its jobs do not have it.
const STATUS_FD = '99'

/** Whether a job in the background still holds the shell's output, and so could add a line to it. */
export async function outputCanGrow(session: Session): Promise<boolean> {
  // A daemon that forks and exits during one look can slip through it.
  return (await seesWriter(session)) || seesWriter(session)
}

async function seesWriter(session: Session): Promise<boolean> {
  // `ls` fails for kernel threads and for what has gone since the glob. The agent's pipes show that it ran.
  const { stdout } = await execCommand(session, 'ls -l /proc/[0-9]*/fd/*')
  const ends = [...stdout.toString().matchAll(PIPE_END)].map(([, mode, pid, fd, pipe]) => ({
    reads: mode === 'r',
    pid,
    fd,
    pipe,
  }))
  // The pipes for output and status are the only ones of which the agent holds both ends.
  const agentHolds = (pipe: string | undefined, reads: boolean): boolean =>
    ends.some((end) => end.pid === AGENT && end.pipe === pipe && end.reads === reads)
  const held = ends.filter(({ pipe }) => agentHolds(pipe, true) && agentHolds(pipe, false))
  // The agent and its forks read, and the shell is idle.
  const ours = new Set(held.filter(({ reads, fd }) => reads || fd === STATUS_FD).map(({ pid }) => pid))
  return held.length === 0 || held.some(({ pid }) => !ours.has(pid))
}
