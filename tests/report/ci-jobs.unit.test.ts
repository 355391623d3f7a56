import fs from 'node:fs'
import t from 'tap'
import { parse } from 'yaml'
import { root } from '../support/cli.js'

t.test(
  "the action's caches are restored once zstd is installed, and saved after a failed test too",
  async (t) => {
    const { steps } = parse(fs.readFileSync(`${root}/action.yml`, 'utf8')).runs
    const kindOf = ({ uses = '', run = '' }) =>
      /doctor --install|cache\/\w+|\$COMMANDS/.exec(uses + run)?.[0] ?? []
    t.same(steps.flatMap(kindOf), [
      'doctor --install',
      'cache/restore',
      'cache/restore',
      '$COMMANDS',
      'cache/save',
      'cache/save',
    ])
    for (const step of steps.filter(({ uses }) => uses?.includes('cache/save')))
      t.match(step.if, '!cancelled()')
  },
)
