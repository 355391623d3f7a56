// Repetition that is left to `npm run test:wide -- repeats`, which runs each slow test that imports this.

export const WIDE = Boolean(process.env.KMODRIG_WIDE)

/** These items in the wide suite, and none otherwise. The only test of a feature does not belong here. */
export const wideOnly = (...items) => (WIDE ? items : [])
