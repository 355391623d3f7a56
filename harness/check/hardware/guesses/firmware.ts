// What the guesses for DMI, ACPI, WMI and the embedded controller share.
import type { Device } from '../../../devices/device.js'
import type { Attempt } from '../attempt.js'
import { withTextsInRegisters } from './ec-texts.js'
import type { Clues, Guess, Proposal } from './guess.js'
import { withOtherShapes } from './shapes.js'

export const FIRMWARE_CALLS = /^(_*acpi_|_*wmi(dev)?_|dmi_|ec_(read|write|transaction|get_handle)$)/

export function isFirmware({ bus }: Device): boolean {
  return ['dmi', 'acpi', 'wmi', 'ec'].includes(bus)
}

/** Whether the load or a probe has failed. */
export function isRefused({ loads, errno }: Attempt): boolean {
  return !loads || errno !== undefined
}

/** For a device that no driver binds to. It has done its part once the modules get one stage further. */
export function getsFurther({ bare }: Clues): Proposal['until'] {
  return (attempt) => (bare.loads ? !isRefused(attempt) : attempt.loads)
}

export function isBound(device: Device, { bindings }: Attempt): boolean {
  const name = device.bus === 'acpi' ? device.id : device.bus === 'wmi' ? device.guid : undefined
  return name !== undefined && bindings.some((binding) => binding.device.toUpperCase().startsWith(name))
}

/** Of a guess's devices, only those that the modules look for by themselves. */
export function sought(guess: Guess): Guess {
  return { ...guess, propose: async (clues) => (await guess.propose(clues)).filter(({ driver }) => !driver) }
}

/** A driver may ask one part of the firmware only once another has answered, so each that it has asked gets another turn. */
export const again: Guess = {
  imports: FIRMWARE_CALLS,
  propose(clues) {
    const { bare } = clues
    const device = bare.devices.find(
      (each, index) =>
        isFirmware(each) &&
        index < bare.devices.length - 1 &&
        bare.traffic[index]!.transfers.length > 0 &&
        !isBound(each, bare),
    )
    if (!device || !isRefused(bare)) return []
    const until = (attempt: Attempt): boolean => isBound(device, attempt) || getsFurther(clues)!(attempt)
    return [
      {
        menu: [device],
        replaces: device,
        refine: device.bus === 'ec' ? withTextsInRegisters : withOtherShapes,
        until,
      },
    ]
  },
}

export const ec: Guess = {
  imports: /^ec_(read|write|transaction|get_handle)$/,
  propose: (clues) =>
    clues.imports.some((name) => ec.imports.test(name)) && !clues.others.some(({ bus }) => bus === 'ec')
      ? [{ menu: [{ bus: 'ec', eager: true }], refine: withTextsInRegisters, until: getsFurther(clues) }]
      : [],
}
