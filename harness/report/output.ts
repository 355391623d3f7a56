export interface Stream {
  write(text: string): unknown
  isTTY?: boolean
  columns?: number
  rows?: number
}

/** The part of `process` that reports write to. */
export interface Output {
  stdout: Stream
  stderr: Stream
  env: NodeJS.ProcessEnv
}

/** FORCE_COLOR decides, then NO_COLOR, then whether this is a terminal: the order that Node itself has. */
export function wantsColour(stream: Stream, env: NodeJS.ProcessEnv = process.env): boolean {
  if (env.FORCE_COLOR) return env.FORCE_COLOR !== '0' && env.FORCE_COLOR !== 'false'
  return !env.NO_COLOR && isInteractive(stream, env)
}

export function isInteractive(stream: Stream, env: NodeJS.ProcessEnv): boolean {
  return stream.isTTY === true && env.TERM !== 'dumb'
}

export function onGitHub(env: NodeJS.ProcessEnv): boolean {
  return env.GITHUB_ACTIONS === 'true'
}

/** GitHub's runner obeys `::` at the start of a line, even an indented one, and `##[` anywhere. */
export function withoutWorkflowCommands(text: string, env: NodeJS.ProcessEnv = process.env): string {
  if (!onGitHub(env)) return text
  // Its comparisons skip invisible characters.
  return text
    .replace(/^([\t\p{Zs}\p{DI}]*):(?=\p{DI}*:)/gmu, '$1\\x3a')
    .replace(/(#\p{DI}*#\p{DI}*)\[/gu, '$1\\x5b')
}

export function writeLines({ stdout, env }: Output, lines: string[]): void {
  if (lines.length > 0) stdout.write(withoutWorkflowCommands(`${lines.join('\n')}\n`, env))
}
