import { kmodrigTest, project, root } from './cli.js'

/** Runs scenarios that lie under tests/, asserts that none fails, and gives the results of those that passed. */
export async function assertPass(t, paths, flags) {
  const args = [...paths.map((name) => `${root}/tests/${name}`), ...flags]
  const { exitCode, list, all } = await kmodrigTest(project(t), args)
  t.equal(exitCode, 0, 'none fails', { all })
  const passed = list.filter(({ outcome }) => outcome === 'pass')
  t.ok(passed.length > 0, `${passed.length} pass`)
  return passed
}
