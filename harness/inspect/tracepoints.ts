// Tells the code that the kernel's macros generate for a module's tracepoints from the module's own.
import type { BuiltModule } from '../kbuild/types.js'
import { elfOf } from './relocations.js'

const GENERATED =
  /^(__traceiter_|__probestub_|__bpf_trace_|(do_)?(perf_trace|trace_event)_|trace_raw_output_)/

export function tracepointsOf(module: BuiltModule): string[] {
  return elfOf(module).symbols.flatMap(({ name }) => /^__tracepoint_(\w+)$/.exec(name)?.[1] ?? [])
}

export function servesTracepoint(name: string, tracepoints: string[]): boolean {
  const fired = /^(?:__do_)?trace_(\w+)$/.exec(name)?.[1]
  return GENERATED.test(name) || (fired !== undefined && tracepoints.includes(fired))
}
