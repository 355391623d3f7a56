import { UsageError } from '../../host/errors.js'
import type { GpioController } from '../device.js'
import type { Kind } from './kind.js'

export const gpio: Kind<GpioController> = {
  read([word]) {
    if (word !== undefined) throw new UsageError(`gpio takes nothing more, got "${word}"`)
    return { bus: 'gpio' }
  },
  print: () => [],
  combine: (earlier) => earlier,
  needs: () => ({ requires: ['CONFIG_GPIOLIB'] }),
  commands: () => ({ adding: [], plugging: [] }),
}
