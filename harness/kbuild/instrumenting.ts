// What a build needs for its modules to report on themselves, on a kernel that has no part in that.
import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'
import type { BuildOptions } from './types.js'

const SIZES = [1, 2, 4, 8]
const CALLBACKS = ['pc', 'switch', ...SIZES.flatMap((size) => [`cmp${size}`, `const_cmp${size}`])].map(
  (name) => `__sanitizer_cov_trace_${name}`,
)
const ACCESSES = [...SIZES, 16].flatMap((size) =>
  ['read', 'write', 'volatile_read', 'volatile_write'].map((kind) => `${kind}${size}`),
)
// Clang has callbacks of their own for these.
const UNALIGNED = ACCESSES.map((name) => `unaligned_${name}`)
const RACE_CALLBACKS = [
  ...ACCESSES,
  ...UNALIGNED,
  'read_range',
  'write_range',
  'func_entry',
  'func_exit',
  'init',
].map((name) => `__tsan_${name}`)
const GCOV = ['__gcov_init', '__gcov_exit', '__gcov_merge_add']

const REPORTING = [
  '-fsanitize-coverage=trace-pc,trace-cmp',
  // A call that ends a function would have no return address in it.
  '-fno-optimize-sibling-calls',
  // The hooks learn keywords from these calls.
  ...['strcmp', 'strncmp', 'strchr', 'strstr', 'memcmp', 'bcmp'].map((name) => `-fno-builtin-${name}`),
  // The plain build has shown the warnings, and new ones must not stop a makefile that has -Werror.
  '-w',
]
// FORTIFY_SOURCE calls the built-in functions by their other names.
// Code that two branches have in common is kept apart, so that a report names the one that ran.
const GCC_ONLY = [
  '-fno-crossjumping',
  '-fno-tree-tail-merge',
  '-fno-optimize-strlen',
  '--param=builtin-string-cmp-inline-length=0',
]

// Clang would leave out each block that another implies, and the comparison that ends a loop, such as a search for a handle.
const CLANG_ONLY = ['-fsanitize-coverage=no-prune']

/** What has each access to memory reported, by which the points of a race are chosen. It excludes the kernel's sanitizers. */
function accessFlags(kernel: Kernel): string[] {
  const config = readConfig(kernel)
  if (['KASAN', 'KCSAN', 'KMSAN'].some((name) => config.has(`CONFIG_${name}`))) return []
  // The kernel's headers are not to notice.
  const common = ['-fsanitize=thread', '-U__SANITIZE_THREAD__']
  const clang = ['distinguish-volatile=1', 'instrument-memintrinsics=0', 'instrument-atomics=0']
  if (config.has('CONFIG_CC_IS_CLANG'))
    return [...common, ...clang.flatMap((name) => ['-mllvm', `-tsan-${name}`])]
  const knowsVolatile = Number(config.get('CONFIG_GCC_VERSION')) >= 110_000
  return [...common, ...(knowsVolatile ? ['--param=tsan-distinguish-volatile=1'] : [])]
}

/** The name under which images/hooks has what those flags make a module call. */
export function hookedName(symbol: string): string | undefined {
  if (symbol === '__tsan_init') return 'kmodrig_nothing'
  if (CALLBACKS.includes(symbol)) return symbol.replace('__sanitizer_cov', 'kmodrig')
  return RACE_CALLBACKS.includes(symbol) ? symbol.replace(/^__tsan(_unaligned)?/, 'kmodrig_trace') : undefined
}

/** Whether the hooks have to keep gcov's counters, as the kernel does not. */
export function needsOwnGcov({ coverage }: BuildOptions, kernel: Kernel): boolean {
  return Boolean(coverage) && !readConfig(kernel).has('CONFIG_GCOV_KERNEL')
}

export function instrumentingFlags(options: BuildOptions, kernel: Kernel): string[] {
  const gcc = !readConfig(kernel).has('CONFIG_CC_IS_CLANG')
  return [
    ...(options.instrumented ? [...REPORTING, ...(gcc ? GCC_ONLY : CLANG_ONLY), ...accessFlags(kernel)] : []),
    ...(needsOwnGcov(options, kernel) ? ['-fprofile-arcs', '-ftest-coverage', '-fno-tree-loop-im'] : []),
  ]
}

/** Lines of Module.symvers for what those flags make a module call, so that modpost does not miss them. */
export function instrumentingSymvers(options: BuildOptions, kernel: Kernel): string {
  const names = [
    ...(options.instrumented && !readConfig(kernel).has('CONFIG_KCOV') ? CALLBACKS : []),
    ...(options.instrumented && accessFlags(kernel).length > 0 ? RACE_CALLBACKS : []),
    ...(needsOwnGcov(options, kernel) ? GCOV : []),
  ]
  return names.map((name) => `0x00000000\t${name}\tvmlinux\tEXPORT_SYMBOL\t\n`).join('')
}

export function isSuppliedByHooks(symbol: string): boolean {
  return hookedName(symbol) !== undefined || GCOV.includes(symbol)
}
