import type { DkmsProblem } from './dkms.js'

export interface BuildOptions {
  /** Variables for make's command line. */
  make?: Record<string, string>
  /** A shell command that builds the modules, in place of our own call of kbuild. */
  build?: string
  /** Instrument the code for gcov. */
  coverage?: boolean
  /** Have the compiler report each block and comparison. Such a module loads only once it is hooked. */
  instrumented?: boolean
  /** Give the modules that build, and list the others in `broken`. */
  salvage?: boolean
}

export interface BuiltModule {
  /** The name that the kernel knows it by, with underscores. */
  name: string
  /** The file's name, such as `acpi-call.ko`. */
  file: string
  /** The path that the user gave for it. */
  source: string
  /** The copy for the guest: uncompressed, without debug information. */
  path: string
  /** The copy with debug information, which names sources by the user's own paths. */
  debugPath: string
  /** A hash of the content of `path`. */
  hash: string
  /** Names of the modules that it needs, soft dependencies included; the user's and the kernel's alike. */
  depends: string[]
  /** Those of them whose symbols it uses, and so cannot load without. */
  uses: string[]
  /** The symbols that it takes from the kernel and from other modules. */
  imports: string[]
  /** The kernel's build and source directories. */
  kernelDirs: string[]
  /** The part of its build's `paths` that is its own. */
  paths: PathMap
  /** The user's files that its build read. */
  inputs: string[]
  /** @internal What the guest gets in place of `path`, where the module is hooked. */
  hooked?: Buffer
}

/** Prefixes of paths in the copy where a build ran, each with the user's path for it. `toUser` applies them. */
export type PathMap = [copy: string, user: string][]

/** One object file that was instrumented for gcov. */
export interface CoverageObject {
  /** Its .gcno file in the cache. The sources in there need `toUser`; a relative one is the kernel's. */
  notes: string
  /** The absolute path of its .gcda file, which the guest shows under /sys/kernel/debug/gcov. */
  data: string
}

/** An entry of compile_commands.json. */
export interface CompileCommand {
  directory: string
  file: string
  arguments: string[]
}

export interface Build {
  /** In an order in which they load. */
  modules: BuiltModule[]
  /** Empty unless `salvage` was asked for. */
  broken: { name: string; source: string; error: Error }[]
  /** Compiler and modpost warnings, with the user's own paths; empty where there were none. */
  warnings: string
  /** What the user should know of how it was built, even where all went well. */
  notes: string[]
  commands: CompileCommand[]
  dkmsProblems: DkmsProblem[]
  /** The user's files that the result depends on. */
  inputs: string[]
  /** For the paths that the compiler does not rewrite: those in gcov's files and in UBSAN's reports. */
  paths: PathMap
  /** Empty unless `coverage` was asked for. */
  coverage: CoverageObject[]
  /** The kernel has no gcov, so the modules must be hooked for their counters to be kept. */
  ownGcov: boolean
}

/** A place in a module's code, by symbol as the kernel prints it or by ELF section. */
export type CodeAddress =
  { symbol: string; offset: number; size?: number } | { section: string; offset: number }

export interface SourceLine {
  function: string
  /** Absolute; in the user's tree if `own`. */
  file: string
  line: number
  /** That line of the file, where the file can be read. */
  text?: string
  /** False for code that was inlined from the kernel's headers. */
  own: boolean
}
