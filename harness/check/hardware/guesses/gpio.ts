import { boardNeeds } from '../../../devices/board.js'
import type { Guess } from './guess.js'

/** For a module that names its lines by their numbers. Any other device brings the lines too. */
export const gpio: Guess = {
  imports: /^gpio_request(_one|_array)?$/,
  propose: ({ others }) => (boardNeeds(others) ? [] : [{ menu: [{ bus: 'gpio' }] }]),
}
