import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { digest, writeAtomically } from '../host/files.js'
import { readText } from './file-kinds.js'
import { linkSurroundings, mirrorFiles, mirrorPaths, writeMirror } from './mirror.js'
import { isSafePath, toCopy } from './path-map.js'
import type { Project } from './project.js'
import { fingerprints, type Sources } from './sources.js'
import type { PathMap } from './types.js'
import { isUnchanged, type Watched } from './watched.js'

/** A copy of a project that is ready for make. */
export interface Workspace {
  home: string
  work: string
  tree: string
  paths: PathMap
  /** The messages of the steps that earlier builds ran here, and that this one may not need to. */
  steps: Record<string, string>
  /** Call when done with it, whatever happened. */
  close: () => void
}

/** What a finished build leaves for the next. */
export interface Leftovers {
  steps: Record<string, string>
  objects: Record<string, string[]>
  watched: Watched
}

interface State extends Leftovers {
  work: string
  fingerprints: Record<string, string>
  /** Of every file in the copy, to notice damage. */
  stamp: string
}

const STATE = 'state.json'
const TEMPORARY = 'kmodrig-build-'

/**
 * Brings the last copy under `home` up to date if only the content of C files has changed, which is all that
 * kbuild is sure to follow. Otherwise starts a new one. The caller holds the lock on `home`.
 */
export function openWorkspace(home: string, project: Project, sources: Sources): Workspace {
  const state = takeState(home)
  const edited = state && editedSources(state, sources)
  const { work, close } = edited ? { work: state.work, close: () => {} } : newDirectory(home)
  const tree = path.join(work, 'tree')
  const paths = mirrorPaths(tree, project)
  if (edited) applyEdits(state, edited, sources, paths)
  else writeMirror(project, sources, paths)
  linkSurroundings(sources, paths)
  return { home, work, tree, paths, steps: edited ? state.steps : {}, close }
}

/** Lets the next build carry on from this one. */
export function keepWorkspace({ home, work }: Workspace, sources: Sources, left: Leftovers): void {
  const state: State = { ...left, work, fingerprints: fingerprints(sources), stamp: treeStamp(work) }
  writeAtomically(path.join(home, STATE), JSON.stringify(state))
}

// The state is gone while make runs, so a build that is killed leaves none.
function takeState(home: string): State | undefined {
  const file = path.join(home, STATE)
  try {
    const state = JSON.parse(fs.readFileSync(file, 'utf8')) as State
    const here = path.dirname(path.dirname(state.work)) === fs.realpathSync(home)
    return here && state.stamp === treeStamp(state.work) && isUnchanged(state.watched) ? state : undefined
  } catch {
    return undefined
  } finally {
    fs.rmSync(file, { force: true })
  }
}

function editedSources({ fingerprints: before }: State, sources: Sources): string[] | undefined {
  const now = fingerprints(sources)
  const changed = Object.keys({ ...before, ...now }).filter((file) => before[file] !== now[file])
  return changed.every((file) => file in before && sources.files.get(file)?.source) ? changed : undefined
}

function applyEdits({ work, objects }: State, edited: string[], sources: Sources, paths: PathMap): void {
  const copies = new Set(edited.map((file) => toCopy(file, paths)))
  // Deleting what is out of date leaves nothing to file times, nor to a wrapper's idea of its prerequisites.
  const stale = Object.keys(objects).filter((object) => objects[object]?.some((file) => copies.has(file)))
  const modules = mirrorFiles(path.join(work, 'tree')).filter((file) => file.endsWith('.ko'))
  for (const file of [...stale, ...modules]) fs.rmSync(file, { force: true })
  for (const [file, { data }] of sources.files) {
    if (edited.includes(file)) fs.writeFileSync(toCopy(file, paths), data)
  }
}

// Each copy has a new name, so a compiler that outlived a killed build cannot write into the next.
function newDirectory(home: string): Pick<Workspace, 'work' | 'close'> {
  const copies = path.join(fs.realpathSync(home), 'copies')
  if (!isSafePath(copies)) return temporaryDirectory(home)
  fs.mkdirSync(copies, { recursive: true })
  for (const name of fs.readdirSync(copies)) removeUnlessBusy(path.join(copies, name))
  return { work: fs.mkdtempSync(`${copies}/`), close: () => {} }
}

// A run that is killed cannot remove its directory, so the next build of the project does.
function temporaryDirectory(home: string): Pick<Workspace, 'work' | 'close'> {
  const parent = [fs.realpathSync(os.tmpdir()), '/tmp'].find(isSafePath) as string
  const note = path.join(home, 'temporary')
  const earlier = readText(note)
    .split('\n')
    .filter((dir) => path.basename(dir).startsWith(TEMPORARY))
  const work = path.join(parent, `${TEMPORARY}${randomBytes(8).toString('hex')}`)
  fs.writeFileSync(note, [...earlier.filter((dir) => fs.existsSync(dir)), work].join('\n'))
  fs.mkdirSync(work, { mode: 0o700 })
  // A compiler that has outlived its run may still write there, so they go last.
  const close = (): void => {
    process.off('exit', close)
    for (const dir of [work, ...earlier]) removeUnlessBusy(dir)
  }
  process.on('exit', close)
  return { work, close }
}

function removeUnlessBusy(dir: string): void {
  try {
    fs.rmSync(dir, { recursive: true, force: true })
  } catch {
    // Such a compiler is still writing there. The next build will clear it away.
  }
}

function treeStamp(work: string): string {
  return digest(
    mirrorFiles(work).map((file) => {
      const { size, mtimeMs } = fs.statSync(file)
      return [file, size, mtimeMs]
    }),
  )
}
