import path from 'node:path'
import { isWithin, tryStat } from '../kbuild/file-kinds.js'
import { changedSince, codeUnder, filesOf, stampOf } from './file-stamps.js'

interface WatchedTest {
  /** Files and directories that its scenarios were made from. */
  inputs: Set<string>
  /** Those of the run before. */
  earlierInputs: Set<string>
  /** It did not get as far as running, so its inputs are not all known. */
  broken: boolean
  /** Each file that it depends on, as that was when it last started. */
  stamps: Map<string, string>
  startedAt: number
}

// How a compiler or a stack names a file.
const PLACE = /(?:^|from |\()([^\n:(]+):\d+/gm

/** Knows what each test file depends on, and whether any of that has changed since it ran. */
export class WatchedTests {
  #tests = new Map<string, WatchedTest>()

  /** `outputs` are kmodrig's own files and directories, which never count. */
  constructor(private readonly outputs: string[]) {}

  /** Call it before the test runs, so that an edit during the run counts. */
  starting(file: string): void {
    const { inputs = new Set([file]), broken = false } = this.#tests.get(file) ?? {}
    const stamps = this.#stamps({ inputs, broken })
    this.#tests.set(file, {
      inputs: new Set([file]),
      earlierInputs: inputs,
      broken: false,
      stamps,
      startedAt: Date.now(),
    })
  }

  uses(file: string, inputs: string[]): void {
    for (const input of inputs) this.#tests.get(file)?.inputs.add(input)
  }

  /** `explanation` may name files that are not yet known to matter. */
  broke(file: string, explanation: string): void {
    const test = this.#tests.get(file)!
    test.broken = true
    const named = Array.from(explanation.matchAll(PLACE), ([, place]) => path.resolve(place!.trim()))
    this.uses(file, [...test.earlierInputs, ...named.filter((name) => tryStat(name)?.isFile())])
  }

  /** Takes a file that `--update` has just written as it now is. */
  rewrote(file: string): void {
    for (const { stamps } of this.#tests.values()) if (stamps.has(file)) stamps.set(file, stampOf(file))
  }

  /** Call it after the run: stamps the files that it brought to light, and drops those that no longer matter. */
  finished(file: string): void {
    const test = this.#tests.get(file)!
    const now = this.#stamps(test)
    for (const name of now.keys()) {
      const earlier = test.stamps.get(name) ?? (changedSince(name, test.startedAt) ? 'stale' : undefined)
      if (earlier) now.set(name, earlier)
    }
    test.stamps = now
  }

  /** The files whose change calls for this test to run, each with its new stamp. */
  changes(file: string): [file: string, stamp: string][] {
    const test = this.#tests.get(file)
    if (!test) return [[file, stampOf(file)]]
    const now = this.#stamps(test)
    const names = [...new Set([...now.keys(), ...test.stamps.keys()])]
    return names
      .filter((name) => now.get(name) !== test.stamps.get(name))
      .map((name) => [name, stampOf(name)])
  }

  #stamps({ inputs, broken }: Pick<WatchedTest, 'inputs' | 'broken'>): Map<string, string> {
    const files = [...[...inputs].flatMap(filesOf), ...(broken ? codeUnder(process.cwd()) : [])]
    const theirs = files.filter((file) => !this.outputs.some((output) => isWithin(output, file)))
    return new Map(theirs.map((file) => [file, stampOf(file)]))
  }
}
