import type { Device } from '../../../devices/device.js'
import type { BuiltModule } from '../../../kbuild/types.js'
import type { Kernel } from '../../../kernel/kernel.js'
import type { Attempt, Traffic } from '../attempt.js'

/** How devices of some kinds are made up. */
export interface Guess {
  /** A module that imports none of these is never asked about. */
  imports: RegExp
  propose(clues: Clues): Proposal[] | Promise<Proposal[]>
}

export interface Clues {
  modules: BuiltModule[]
  kernel: Kernel
  /** Those of all the modules. */
  aliases: string[]
  imports: string[]
  /** The user's devices, and those that have been made up so far. */
  others: Device[]
  /** A load with only those. */
  bare: Attempt
}

/** One device that the modules want. */
export interface Proposal {
  /** As `bus/name`, or `bus/` for any driver on that bus: what is to bind. Without it, the modules are to load. */
  driver?: string
  /** Whether the device has done its part, where `driver` cannot say that. */
  until?: (attempt: Attempt) => boolean
  /** One that was made up earlier, and is to be improved on. */
  replaces?: Device
  /** The shapes to try, the likeliest first. Each is tried with all that `refine` and the registers make of it. */
  menu: Device[]
  /** What may get further than `device` has in that attempt, the likeliest first. `more` makes another attempt. */
  refine?(
    device: Device,
    attempt: Attempt,
    traffic: Traffic,
    more: (device: Device) => Promise<Attempt>,
  ): Iterable<Device> | AsyncIterable<Device>
  /** Others to try once `device` has got through. The one with which most code runs is taken. */
  rivals?(device: Device): Device[]
  /** The device without what only served to learn from, in case that gets through too. */
  plainer?(device: Device): Device
  /** With an empty menu, why there is no device. Otherwise how the user can give it what it lacks. */
  advice?: string
}
