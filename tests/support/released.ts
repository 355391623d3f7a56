// The projects that releases wrote, by commit.
import fs from 'node:fs'
import path from 'node:path'
import { project, root } from './cli.js'

export const released = (commit) => path.join(root, 'tests/fixtures/released', commit)

export function copyReleased(t, commit) {
  const dir = project(t)
  fs.cpSync(released(commit), dir, { recursive: true })
  return dir
}
