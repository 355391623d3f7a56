// What decides the verdict of "survives being used", against models of a module.
import t from 'tap'
import { findKernelErrors } from '../../harness/check/kernel-errors.js'
import { Usage } from '../../harness/check/stages/use/usage.js'
import { isolateCauses } from '../../harness/check/triage/isolate.js'
import { isolateLoads } from '../../harness/check/triage/loads.js'
import { family } from '../../harness/program/sequence.js'
import { printCall } from '../../harness/program/text.js'

const sequence = (...texts) => ({
  target: { path: '/dev/x' },
  steps: texts.flatMap((text) => family(text.split(' ')[0], text)),
})
const plan = [
  sequence('open /dev/x r', 'read 1', 'read 2'),
  sequence('open /dev/x w', 'write 1', 'ioctl 5 0', 'poll'),
]
const textsOf = (sequences) => sequences.flatMap(({ steps }) => steps.map(({ call }) => printCall(call)))
const symptom = (kind, key, more) => ({
  kind,
  key,
  failure: { kind, message: key, frames: [{ function: key }] },
  ...more,
})

/** Gives the symptom of the first of these steps that is run. */
const tripping = (symptoms) => (sequences) =>
  sequences
    .flatMap((each, at) =>
      textsOf([each]).flatMap((text) => (symptoms[text] ? { ...symptoms[text], at } : [])),
    )
    .slice(0, 1)

async function isolate(model, late = () => false) {
  const run = async (sequences, options) => model(sequences, options)
  const { findings, untried } = await isolateCauses(plan, { run, known: new Set(), mostFindings: 12, late })
  const found = findings.map(({ symptom, sequences, confirmed }) => [
    symptom.key,
    confirmed && textsOf(sequences).at(-1),
  ])
  return { found, untried: untried.map((each) => each.join(': ')) }
}

t.test('one fault hides no other', async (t) => {
  const model = tripping({ 'read 2': symptom('fault', 'a'), 'ioctl 5 0': symptom('fault', 'b') })
  t.same(await isolate(model), {
    found: [
      ['a', 'read 2'],
      ['b', 'ioctl 5 0'],
    ],
    untried: [],
  })
})

t.test('what is seen only once is never dropped', async (t) => {
  const once = (seen) => {
    const left = [seen]
    return () => left.splice(0)
  }
  t.same((await isolate(once(symptom('fault', 'race', { at: 0 })))).found, [['race', false]])
  t.same(await isolate(once(symptom('leak', 'drip'))), {
    found: [],
    untried: ['drip: once, and never again: drip'],
  })
  t.match((await isolate(once(symptom('stuck', 'slow', { at: 0 })))).untried, [/once, and never again: slow/])
})

t.test('a reference is a finding only if each call takes another', async (t) => {
  const holding = (count) => (sequences) => {
    const references = count(textsOf(sequences).filter((text) => text === 'ioctl 5 0').length)
    return references > 0 ? [symptom('pinned', 'pinned', { references })] : []
  }
  t.same((await isolate(holding((calls) => calls))).found, [['pinned', 'ioctl 5 0']])
  t.same(await isolate(holding((calls) => Math.min(calls, 1))), {
    found: [],
    untried: ['/dev/x: ioctl: it makes something that keeps the module loaded'],
  })
})

t.test('poison is a finding only if a guest with no poison does not give the same', async (t) => {
  const gives = tripping({ 'read 1': symptom('call', 'k', { misuse: 'poison' }) })
  const model = (always) => (sequences, options) =>
    options.ignored.includes('poison') || (options.doubting && !always) ? [] : gives(sequences)
  t.same((await isolate(model(false))).found, [['k', 'read 1']])
  t.match(await isolate(model(true)), { found: { length: 0 }, untried: [/cannot be told from poison/] })
})

t.test('what the time does not allow is named', async (t) => {
  t.same((await isolate(tripping({}), () => true)).untried, ['the rest of /dev/x: the time was up'])
})

t.test('a target is used only where it opened', async (t) => {
  const verdict = (...results) => {
    const usage = new Usage()
    usage.add(plan[0], { results })
    return usage.verdictOn('/dev/x')
  }
  t.match(verdict({}, {}, { error: 'EIO' }), { outcome: 'pass', message: '2 calls, of which 1 succeeded' })
  t.match(verdict({ error: 'EBUSY' }, { error: 'EBADF' }), {
    outcome: 'skip',
    message: /no open succeeded \(EBUSY\)/,
  })
  t.match(verdict(), { outcome: 'skip', message: /never came/ })
})

t.test("the kernel's error lines are told from the module's own, and from those of programs", async (t) => {
  const lines = [
    {
      level: 4,
      text: "do_init_module: 'm'->init suspiciously returned 19, it should follow 0/-E convention",
    },
    { level: 3, text: 'sysctl table check failed: m/(null) procname is null' },
    { level: 3, text: 'I/O error, dev m0, sector 8' },
    { level: 3, text: 'I/O error, dev m0, sector 16' },
    { level: 3, text: 'm m.0: bad size 4097' },
    { level: 3, facility: 1, text: 'from a program' },
    { level: 4, text: 'only a warning' },
  ]
  t.same(
    findKernelErrors(lines, ['bad size %zu\n', 'error', '%s\n']).map(({ text, blames }) => [
      text,
      Boolean(blames),
    ]),
    lines.slice(0, 3).map(({ text }, index) => [text, index < 2]),
  )
})

t.test("no line of a module's message is the kernel's, and an empty line is nobody's", async (t) => {
  const lines = [
    ...['m: unknown command: one', 'two', ''].map((text) => ({ level: 3, time: 1, text })),
    ...['', 'I/O error, dev m0, sector 8'].map((text) => ({ level: 3, time: 2, text })),
  ]
  t.same(
    findKernelErrors(lines, ['\x013m: unknown command: %s\n']).map(({ text }) => text),
    ['I/O error, dev m0, sector 8'],
  )
})

t.test('a load is not blamed for what an earlier one has left', async (t) => {
  const loads = ['1', '2', '3'].map((disks) => ({ ...sequence('rmmod m'), parameters: { disks } }))
  const outcomeOf = async (model) => {
    let runs = 0
    const run = async (sequences) => (runs++, model(sequences.map(({ parameters }) => parameters.disks)))
    const { findings, untried } = await isolateLoads(loads, {
      run,
      known: new Set(),
      mostFindings: 12,
      late: () => false,
    })
    const found = findings.map(({ symptom, sequences }) => [symptom.key, sequences.at(-1).parameters.disks])
    return { found, untried: untried.map((each) => each.join(': ')), runs }
  }
  const duplicate = symptom('complaint', 'duplicate')
  const leaving = await outcomeOf((values) => [
    ...(values.includes('2') ? [symptom('leak', '/dev/m0')] : []),
    ...(values.slice(0, -1).includes('2') ? [duplicate] : []),
  ])
  t.same([leaving.found, leaving.untried], [[['/dev/m0', '2']], []])
  t.same(await outcomeOf(() => []), { found: [], untried: [], runs: 1 }, 'sound loads share one guest')
  t.same((await outcomeOf((values) => (values.length > 1 ? [duplicate] : []))).untried, [
    'loads with other parameters: in a row, and in none of them alone: duplicate',
  ])
})

t.test('a load that is slow with values that kmodrig chose is named, and is no finding', async (t) => {
  const loads = ['1', '4096'].map((delay) => ({ ...sequence('rmmod m'), parameters: { delay } }))
  const failure = { kind: 'timeout', message: 'it did not finish', frames: [{ function: 'init', line: 7 }] }
  const outcomeOf = (more) => {
    const run = async (sequences) => {
      const at = sequences.findIndex(({ parameters }) => parameters.delay === '4096')
      return at < 0 ? [] : [symptom('stuck', 'timeout init', { failure, at, patient: true, ...more })]
    }
    return isolateLoads(loads, { run, known: new Set(), mostFindings: 12, late: () => false })
  }
  const { findings, untried } = await outcomeOf({ loading: true })
  t.same(findings, [])
  t.match(untried, { length: 1, 0: ['init, line 7', /^it did not finish; .* a longer --timeout$/] })
  t.equal((await outcomeOf({})).findings.length, 1, 'a hang after the load is one')
})

t.test("a fault that also comes without the module is the kernel's own", async (t) => {
  const frameless = { kind: 'fault', key: 'w', failure: { kind: 'fault', message: 'WARNING', frames: [] } }
  const always = tripping({ poll: frameless })
  t.same(await isolate(always), {
    found: [],
    untried: ["/dev/x: poll: a fault of the kernel's own, which also comes without the module: WARNING"],
  })
  t.same(await isolate((sequences, { absent }) => (absent ? [] : always(sequences))), {
    found: [['w', 'poll']],
    untried: [],
  })
})
