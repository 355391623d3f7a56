// Repetition that is left to the wide suite, which runs each slow test that imports this.
import t from 'tap'

export const WIDE = Boolean(process.env.KMODRIG_WIDE)

/** These items in the wide suite, and none otherwise. The only test of a feature does not belong here. */
export const wideOnly = (...items) => (WIDE ? items : [])

/** The same for a whole test. */
export const wideTest = (...args) => WIDE && t.test(...args)
