import { startsWithAny } from './regex.js'
import type { Line } from './types.js'

// Each row is a whole message as the kernel words it, so that a module's line on the same subject stays.
const NOISE = startsWithAny(
  // Loading any module that was built outside the kernel's tree.
  /[\w-]+: loading out-of-tree module taints kernel\.$/,
  /[\w-]+: module verification failed: signature and\/or required key missing - tainting kernel$/,
  /[\w-]+: module license '.*' taints kernel\.$/,
  /[\w-]+: module license taints kernel\.$/,
  /[\w-]+: loading test module taints kernel\.$/,
  /[\w-]+: module is from the staging directory, the quality is unknown, you have been warned\.$/,
  /[\w-]+: tainting kernel with TAINT_LIVEPATCH$/,
  /Disabling lock debugging due to kernel taint$/,

  // Clocks, which drift apart when the host is busy.
  /tsc: Refined TSC clocksource calibration: [\d.]+ MHz$/,
  /tsc: Marking TSC unstable due to .+$/,
  /TSC found unstable after boot, most likely due to broken BIOS\. Use 'tsc=unstable'\.$/,
  /sched_clock: Marking (?:un)?stable \(-?\d+, -?\d+\)(?:<-|->)\(-?\d+, -?\d+\)$/,
  /clocksource: Switched to clocksource [\w-]+$/,
  /clocksource: [\w-]+: mask: 0x[0-9a-f]+ max_cycles: 0x[0-9a-f]+, max_idle_ns: \d+ ns$/,
  /clocksource: timekeeping watchdog on CPU\d+: .+$/,
  /clocksource: {2,}(?:'[\w-]+' (?:(?:wd|cs)_nsec: |is current|\(not )|Clocksource '|No current clocksource).*$/,
  /clocksource: (?:Long readout interval, skipping watchdog check|wd-[\w-]+-wd read-back delay of).+$/,
  /clocksource: Checking clocksource [\w-]+ synchronization from CPU \d+ to CPUs [\d,-]+\.$/,
  /clocksource: Not enough CPUs to check clocksource '[\w-]+'\.$/,
  /clocksource: {2,}CPUs? [\d,-]+ (?:ahead of CPU|behind CPU|check durations) .+$/,
  /hrtimer: interrupt took \d+ ns$/,
  /CE: [\w-]+ increased min_delta_ns to \d+ nsec$/,
  /hpet: Lost \d+ RTC interrupts$/,

  // Entropy.
  /random: crng (?:init done|reseeded on (?:system resumption|virtual machine fork))$/,
  /random: .+: uninitialized urandom read \(\d+ bytes read\)$/,
  /random: \d+ urandom warning\(s\) missed due to ratelimiting$/,

  // A guest that is short of CPU time.
  /perf: interrupt took too long \(\d+ > \d+\), lowering kernel\.perf_event_max_sample_rate to \d+$/,
  /INFO: NMI handler \(.+\) took too long to run: [\d.]+ msecs$/,
  /workqueue: .+ hogged CPU for >\d+us \d+ times, consider switching to WQ_UNBOUND$/,
  /sched: (?:RT throttling activated|DL replenish lagged too much)$/,
  /NOHZ tick-stop error: (?:Non-RCU )?local softirq work is pending, handler #[0-9a-f]+!!!$/,

  // The first module that was built for coverage.
  /(?:gcov: )?version magic: 0x[0-9a-f]{8}$/,

  // A record low for any process, under CONFIG_DEBUG_STACK_USAGE.
  /.{1,64} \(\d+\) used greatest stack depth: \d+ bytes left$/,
)

/** Whether the kernel printed this line of its own accord, whatever the scenario did. */
export function isNoise(line: Line): boolean {
  return !line.action && !line.facility && NOISE.test(line.text.trimEnd())
}
