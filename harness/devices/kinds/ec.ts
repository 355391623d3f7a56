import type { AcpiDevice, EmbeddedController } from '../firmware.js'
import { printRegisterOptions, readRegisterOption, REGISTER_OPTIONS } from '../registers.js'
import { unknownOption } from '../words.js'
import { EC_ID, EC_PATH } from './acpi.js'
import type { Kind } from './kind.js'
import { ACPI_NEEDS, fullPath } from './methods.js'

// Its own 256, and then one for the reply to each command.
const REGISTERS = 0x200

export const ec: Kind<EmbeddedController> = {
  read(words) {
    const device: EmbeddedController = { bus: 'ec' }
    for (const word of words)
      if (!readRegisterOption(word, device)) throw unknownOption('ec', word, REGISTER_OPTIONS)
    return device
  },
  print: printRegisterOptions,
  combine: (earlier, later) => ({
    ...earlier,
    ...later,
    registers: [...(earlier.registers ?? []), ...(later.registers ?? [])],
    behaviours: [...(earlier.behaviours ?? []), ...(later.behaviours ?? [])],
  }),
  layout: () => ({
    width: 8,
    numbered: true,
    sizeOf: (region) => (region ? undefined : REGISTERS),
    interrupts: 0,
  }),
  needs: () => ACPI_NEEDS,
  commands(_, { unit, earlier }) {
    const own = earlier.find((other): other is AcpiDevice => other.bus === 'acpi' && other.id === EC_ID)
    return { adding: [`${unit} add ${fullPath(own?.path ?? EC_PATH)}`], plugging: [`${unit} plug`] }
  },
}
